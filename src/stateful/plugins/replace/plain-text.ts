import { isUtf8 } from 'node:buffer';
import type { Run } from '../editing/streams.js';
import type { Reading } from './reading.js';

/** Any control character but a tab, a line break, a form feed and an escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
const BINARY = /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f\x7f]/;
/** A count of the bytes behind its line: a literal of IMAP, a string of Redis, or a chunk of SMTP. */
const COUNT = /(?<=\{)\d{1,9}(?=\+?\}\r\n)|(?<=^\$)\d{1,9}(?=\r\n)|(?<=^BDAT )\d{1,9}(?=(?: LAST)?\r\n)/gm;

/** Lines of text, as FTP, mail and syslog have them, may change their length. They end where binary data begins. */
export function readPlainText(reading: Reading, { offset, text: all }: Run): void {
  const binary = all.search(BINARY);
  const text = binary < 0 ? all : all.slice(0, all.lastIndexOf('\n', binary) + 1);
  if (text === '' || !isUtf8(Buffer.from(text, 'latin1'))) return;
  reading.elastic.push({ start: offset, end: offset + text.length });
  let countedEnd = 0;
  for (const { 0: digits, index } of text.matchAll(COUNT)) {
    if (index < countedEnd) continue;
    const [value, dataStart] = [Number(digits), text.indexOf('\n', index) + 1];
    countedEnd = dataStart + value;
    const counted = { start: offset + dataStart, end: offset + countedEnd };
    reading.lengths.push({
      start: offset + index,
      end: offset + index + digits.length,
      notation: 'decimal',
      value,
      counted,
    });
  }
}

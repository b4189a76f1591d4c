import { isUtf8 } from 'node:buffer';
import { isTftpRequest } from '../../../dissect/control-reader.js';
import { isDhcp, optionsOf } from '../../../dissect/dhcp-message.js';
import type { Span } from '../../../dissect/streams.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { firstPacketOf, type Run, textAt } from '../editing/streams.js';
import { readDns } from './dns.js';
import { readMessages } from './messages.js';
import { numberAt, type Reading } from './reading.js';

/** A handshake record that begins with a ClientHello. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: TLS is binary
const HELLO = /\x16\x03[\0-\x04]..\x01\0..\x03/gs;
const RECORD_LENGTH = 3;
const HANDSHAKE_LENGTH = 6;
/** Behind the version and the random bytes. */
const SESSION_ID = 43;
/** The widths of the lengths of the session id, the cipher suites and the compression methods. */
const LISTS: readonly number[] = [1, 2, 1];
const SERVER_NAME = 0;

/** Finds the server name of each ClientHello that lies in one record, and the six lengths around it. */
function readTlsHellos(reading: Reading): void {
  for (const { offset, text } of reading.runs) {
    for (const { index } of text.matchAll(HELLO)) {
      const lengths = lengthsAroundName(text, index);
      const spans = lengths.map(([at, width]) => reading.addLength(offset + at, width, numberAt(text, at, width)));
      reading.serverNames.push(...spans.slice(-1));
      reading.elastic.push(...spans.slice(-1));
    }
  }
}

/** From the outermost in. None unless each lies within the one before. */
function lengthsAroundName(text: string, record: number): (readonly [at: number, width: number])[] {
  const endOf = (at: number, width: number): number => at + width + numberAt(text, at, width);
  const extensions = LISTS.reduce(endOf, record + SESSION_ID);
  let extension = extensions + 2;
  while (extension < endOf(extensions, 2) && numberAt(text, extension, 2) !== SERVER_NAME)
    extension = endOf(extension + 2, 2);
  // The extension's data is a list, whose first entry is a type of one byte and the name.
  const lengths = [
    [record + RECORD_LENGTH, 2],
    [record + HANDSHAKE_LENGTH, 3],
    [extensions, 2],
    [extension + 2, 2],
    [extension + 4, 2],
    [extension + 7, 2],
  ] as const;
  const ends = lengths.map(([at, width]) => endOf(at, width));
  return ends.every((end, index) => end <= (ends[index - 1] ?? end)) ? [...lengths] : [];
}

/** Any control character but a tab, a line break, a form feed and an escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
const BINARY = /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f\x7f]/;
/** A count of the bytes behind its line: a literal of IMAP, a string of Redis, or a chunk of SMTP. */
const COUNT = /(?<=\{)\d{1,9}(?=\+?\}\r\n)|(?<=^\$)\d{1,9}(?=\r\n)|(?<=^BDAT )\d{1,9}(?=(?: LAST)?\r\n)/gm;

/** Lines of text, as FTP, mail and syslog have them, may change their length. They end where binary data begins. */
function readPlainText(reading: Reading, { offset, text: all }: Run): void {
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

/** DHCP's options that are text: names of hosts, domains and files, a message, and the vendor. */
const TEXT_OPTIONS: readonly number[] = [12, 14, 15, 17, 40, 56, 60, 66, 67, 81, 252];
const TFTP_OPERATION = 2;

/** Finds out how a stream frames its text. `checkedNames` is for `readDns`. */
export function readStream(reading: Reading, checkedNames: Set<string>): void {
  const { runs, stream } = reading;
  const packet = firstPacketOf(stream);
  const { protocol } = packet.ip;
  if (isDhcp(packet)) {
    for (const { code, start, end } of optionsOf(Buffer.from(runs[0].text, 'latin1')))
      if (TEXT_OPTIONS.includes(code)) reading.elastic.push(reading.addLength(start - 1, 1, end - start));
  } else if (isTftpRequest(packet)) {
    reading.elastic.push({ start: TFTP_OPERATION, end: runs[0].text.length });
  } else if ((protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) && !readDns(reading, checkedNames)) {
    const messages = readMessages(reading);
    if (protocol === PROTOCOL.tcp) readTlsHellos(reading);
    for (const run of outside(messages, runs)) readPlainText(reading, run);
  }
}

/** What lies before, between and behind messages. After a hole that may be the rest of a body, and is left out. */
function outside(messages: readonly Span[], runs: readonly Run[]): readonly Run[] {
  if (messages.length === 0) return runs;
  const [{ offset: first, text }] = runs;
  const starts = [first, ...messages.map(({ end }) => end)];
  return starts.flatMap((offset, index) => {
    const end = Math.min(messages.at(index)?.start ?? Number.POSITIVE_INFINITY, first + text.length);
    return end > offset ? [{ offset, text: textAt(runs, offset, end - offset) }] : [];
  });
}

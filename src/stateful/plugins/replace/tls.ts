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
export function readTlsHellos(reading: Reading): void {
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

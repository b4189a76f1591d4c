// HTTP, RTSP and SIP, as `replace` reads them.

import { countWhile } from '../../../base/numbers.js';
import type { Span } from '../../../dissect/streams.js';
import { type Chunk, partsOf } from '../bodies.js';
import { withoutOverlaps } from '../editing/stream-edits.js';
import { textAt } from '../editing/streams.js';
import { type Message, type MessageProtocol, messagesOf, VERSIONS } from '../messages.js';
import type { Reading } from './reading.js';
import { matchesIn } from './rules.js';

const START_LINE = /^(?:[A-Z][A-Z_-]* .* (?:HTTP|RTSP|SIP)\/\d\.\d\r?\n|(?:HTTP|RTSP|SIP)\/\d\.\d \d{3})/;
/** A body that is compressed, or a range of a larger one. */
const FIXED_BODY = /^(?:content-encoding[ \t]*:(?![ \t]*identity)|content-range[ \t]*:|transfer-encoding[ \t]*:.*,)/im;

/** Returns the spans of the messages. */
export function readMessages(reading: Reading): Span[] {
  const protocols = (Object.keys(VERSIONS) as MessageProtocol[]).filter((protocol) =>
    reading.runs.some(({ text }) => text.includes(VERSIONS[protocol])),
  );
  const found = protocols.flatMap((protocol) => messagesOf(reading.stream, protocol));
  const messages = withoutOverlaps(found.filter(({ head }) => START_LINE.test(head)));
  for (const message of messages) readMessage(reading, message);
  return messages;
}

function readMessage(reading: Reading, { start, end, head, body, length, chunks }: Message): void {
  const bodyStart = start + head.length;
  const isElastic = !FIXED_BODY.test(head);
  reading.elastic.push({ start, end: bodyStart });
  if (chunks) {
    readChunked(reading, chunks, isElastic);
    return;
  }
  if (length) reading.lengths.push(length);
  for (const ofPart of partsOf({ start: bodyStart, head, text: body }).lengths) reading.lengths.push(ofPart);
  if (isElastic && end > bodyStart) reading.elastic.push({ start: bodyStart, end });
}

/** Searches the data without the sizes between it, up to each hole in the capture. */
function readChunked(reading: Reading, chunks: readonly Chunk[], isElastic: boolean): void {
  let first = 0;
  let texts: string[] = [];
  for (const [index, { counted, value }] of chunks.entries()) {
    const text = textAt(reading.runs, counted.start, value);
    texts.push(text);
    if (text.length === value && index < chunks.length - 1) continue;
    const searchedEnd = counted.start + text.length;
    // The last size and the line breaks around it are no text either.
    reading.searched.push({
      start: chunks[first].start,
      end: searchedEnd + (text.length === value ? '\r\n0\r\n'.length : 0),
    });
    if (isElastic && searchedEnd < counted.end) reading.elastic.push({ start: searchedEnd, end: counted.end });
    editChunks(reading, chunks.slice(first, index + 1), texts, isElastic);
    [first, texts] = [index + 1, []];
  }
}

/** Chunks that a match spans become one. */
function editChunks(reading: Reading, chunks: readonly Chunk[], texts: readonly string[], isElastic: boolean): void {
  const starts = [0];
  for (const [index, { length }] of texts.entries()) starts.push(starts[index] + length);
  const chunkAt = (at: number): number => countWhile(chunks.length, (index) => starts[index] <= at) - 1;
  const inStream = (at: number): number => chunks[chunkAt(at)].counted.start + at - starts[chunkAt(at)];
  const joinsPrevious = new Uint8Array(chunks.length);
  for (const { start, end, rule } of matchesIn(texts.join(''), reading.rules)) {
    const match = { start: inStream(start), end: inStream(end - 1) + 1, rule };
    if (!isElastic && !rule.keepsLength) reading.refuseLength(match);
    reading.found.add(rule);
    reading.edits.push({ ...match, by: rule.by });
    joinsPrevious.fill(1, chunkAt(start) + 1, chunkAt(end - 1) + 1);
  }
  for (let first = 0, last = 0; first < chunks.length; first = ++last) {
    while (joinsPrevious[last + 1]) last++;
    const counted = { start: chunks[first].counted.start, end: chunks[last].counted.end };
    reading.lengths.push({ ...chunks[first], value: counted.end - counted.start, counted });
  }
}

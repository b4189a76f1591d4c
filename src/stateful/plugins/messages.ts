// HTTP, RTSP and SIP frame their messages in the same way.
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart } from '../../wire/transport.js';
import { type Chunk, findLength, readChunks } from './bodies.js';
import type { LengthField } from './editing/packet-edits.js';
import { firstPacketOf, type Run, runsOf, type Stream, textAt } from './editing/streams.js';

/** The token in each start line. */
export const VERSIONS = { HTTP: 'HTTP/1.', RTSP: 'RTSP/1.0', SIP: 'SIP/2.0' } as const;
export type MessageProtocol = keyof typeof VERSIONS;

/** Offsets count in the stream. */
export interface Message {
  readonly stream: Stream;
  readonly start: number;
  /** As the message states it, whether or not the capture has all of it. */
  readonly end: number;
  /** The start line and the headers, with the empty line behind them. */
  readonly head: string;
  /** Up to the first hole. */
  readonly body: string;
  /** Content-Length. */
  readonly length: LengthField | undefined;
  /** Those of a chunked body that have data. */
  readonly chunks: readonly Chunk[] | undefined;
}

const CHUNKED = /^transfer-encoding[ \t]*:.*\bchunked[ \t]*$/im;
const RESPONSE = /^HTTP\/1\.\d \d{3}/;
const BODILESS_RESPONSE = /^HTTP\/1\.\d (?:1\d\d|204|304)/;
/** RTSP's media within its connection: a dollar sign, a channel, and a length of 16 bits. */
const INTERLEAVED = { mark: '$', length: 2, headerLength: 4 } as const;
const TLS_HANDSHAKE = '\x16\x03';
const END_OF_STREAM: number = 2 ** 31;

export function messagesOf(stream: Stream, protocol: MessageProtocol): Message[] {
  const { frame, ip } = firstPacketOf(stream);
  const isDatagram = ip.protocol === PROTOCOL.udp;
  // Most datagrams are RTP, whose first byte is no text.
  if (isDatagram ? frame[payloadStart(frame, ip)] > 0x7f : ip.protocol !== PROTOCOL.tcp) return [];
  const messages: Message[] = [];
  const runs = runsOf(stream);
  let next = -END_OF_STREAM;
  for (const { offset, text } of runs) {
    for (;;) {
      let at = Math.max(0, next - offset);
      if (protocol === 'RTSP' && !isDatagram) at = skipInterleaved(text, at);
      next = offset + at;
      const token = text.indexOf(VERSIONS[protocol], at);
      if (token < 0) break;
      const start = lineStart(text, at, token);
      const blankLine = /\r?\n\r?\n/g;
      blankLine.lastIndex = token;
      const head = text.slice(start, blankLine.test(text) ? blankLine.lastIndex : text.length);
      const bodyStart = offset + start + head.length;
      const framing = frameBody(head, bodyStart, protocol, isDatagram, runs);
      const body = textAt(runs, bodyStart, framing.end - bodyStart);
      messages.push({ stream, start: offset + start, head, body, ...framing });
      next = framing.end;
    }
  }
  return messages;
}

function skipInterleaved(text: string, start: number): number {
  let at = start;
  for (;;) {
    while (text[at] === '\r' || text[at] === '\n') at++;
    if (text[at] !== INTERLEAVED.mark || at + INTERLEAVED.headerLength > text.length) return at;
    const lengthAt = at + INTERLEAVED.length;
    at += INTERLEAVED.headerLength + 256 * text.charCodeAt(lengthAt) + text.charCodeAt(lengthAt + 1);
  }
}

/** Behind the last control character, so that binary data whose start was not captured is no part of the line. */
function lineStart(text: string, earliest: number, within: number): number {
  let at = within;
  while (at > earliest && (text[at - 1] >= ' ' || text[at - 1] === '\t')) at--;
  return at;
}

function frameBody(
  head: string,
  start: number,
  protocol: MessageProtocol,
  isDatagram: boolean,
  runs: readonly Run[],
): Pick<Message, 'end' | 'length' | 'chunks'> {
  const isResponse = RESPONSE.test(head);
  if (isResponse) {
    // The answers to HEAD and CONNECT have no body either, which shows in what follows them.
    const next = textAt(runs, start, 'HTTP/1.1 200'.length);
    const isNextAnswer = RESPONSE.test(next) && !/^content-type[ \t]*:[ \t]*\w+\/http/im.test(head);
    if (BODILESS_RESPONSE.test(head) || isNextAnswer || next.startsWith(TLS_HANDSHAKE))
      return { end: start, length: undefined, chunks: undefined };
  }
  if (protocol === 'HTTP' && CHUNKED.test(head)) return { ...readChunks(runs, start), length: undefined };
  const length = findLength(head, start - head.length, protocol === 'SIP');
  // Without a length, the body of a datagram or of an HTTP response is all that follows.
  const end = length?.counted.end ?? (isDatagram || isResponse ? END_OF_STREAM : start);
  return { end, length, chunks: undefined };
}

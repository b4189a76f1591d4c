// Identifiers within TCP: DNS, SIP, and RTSP with its media. They are found in the stream, and may span segments.

import { countWhile } from '../../../base/numbers.js';
import { addSegment, type ByteStream, firstByteOf, offsetIn, stretchesOf } from '../../../dissect/streams.js';
import { latin1, read16, read32 } from '../../../wire/bytes.js';
import { capturedEnd } from '../../../wire/ip.js';
import type { IpLayout } from '../../../wire/ip-layout.js';
import { payloadStart, readPort } from '../../../wire/transport.js';
import type { Parties } from '../headers.js';
import { ACTION, type Field } from '../variation.js';
import type { Payload } from './places.js';
import { isSignalling, SIP_PORT } from './signalling.js';
import { DNS, DNS_HEADER } from './transactions.js';

const PORTS = { dns: 53, rtsp: 554, sip: SIP_PORT } as const;
/** A start line of SIP or RTSP has its version at one of its ends. */
const START_LINE: RegExp = /^(?:.* )?(?:SIP\/2|RTSP\/[12])\.0\b/;
const INTERLEAVED = { mark: 0x24, length: 2, headerLength: 4 } as const;

interface Stream extends ByteStream {
  readonly isDns: boolean;
  /** In order. */
  readonly fields: Field[];
}

/** A message in a stretch without holes, which begins at `offset` in its stream. */
export interface Message extends Payload {
  readonly stream: Stream;
  readonly offset: number;
  readonly kind: 'dns' | 'not dns' | 'signalling' | 'media' | 'other';
}

/** Whether a segment shows that its stream is worth reading. Nothing varies in the payload of a connection without one. */
export function startsReading(frame: Uint8Array, ip: IpLayout): boolean {
  if (isKnownPort(readPort(frame, ip, 'source')) || isKnownPort(readPort(frame, ip, 'destination'))) return true;
  return isSignalling({ bytes: frame, start: payloadStart(frame, ip), end: capturedEnd(frame, ip), wireEnd: ip.end });
}

function isKnownPort(port: number): boolean {
  return port === PORTS.dns || port === PORTS.rtsp || port === PORTS.sip;
}

export class TcpStreams {
  /** By conversation, and then by sender. */
  private readonly streams: Map<number, Map<number, Stream>> = new Map();

  note(frame: Uint8Array, ip: IpLayout, { key, sender }: Parties): void {
    const start = payloadStart(frame, ip);
    const end = capturedEnd(frame, ip);
    if (start >= end) return;
    let stream = this.streams.get(key)?.get(sender);
    if (!stream) {
      if (!startsReading(frame, ip)) return;
      const isDns = readPort(frame, ip, 'source') === PORTS.dns || readPort(frame, ip, 'destination') === PORTS.dns;
      stream = {
        conversation: key,
        origin: firstByteOf({ frame, ip }),
        segments: [],
        peer: undefined,
        isDns,
        fields: [],
      };
      this.streams.set(key, (this.streams.get(key) ?? new Map()).set(sender, stream));
    }
    addSegment(stream, { frame, ip });
  }

  /** This runs after the last packet is noted. The messages of each stream are in order. */
  messages(): Message[] {
    return [...this.streams.values()].flatMap((directions) => [...directions.values()].flatMap(messagesOf));
  }

  /** Takes the fields of each message, in the order of `messages`. */
  place(message: Message, fields: Field[]): void {
    for (const field of fields.sort((a, b) => a.at - b.at)) message.stream.fields.push(inStream(field, message));
  }

  add(frame: Uint8Array, ip: IpLayout, { key, sender }: Parties, found: Field[]): void {
    const stream = this.streams.get(key)?.get(sender);
    if (!stream) return;
    const { fields } = stream;
    const start = offsetIn(stream, firstByteOf({ frame, ip }));
    const shift = payloadStart(frame, ip) - start;
    const end = capturedEnd(frame, ip) - shift;
    const first = countWhile(fields.length, (index) => fields[index].at + fields[index].length <= start);
    for (let index = first; start < end && index < fields.length && fields[index].at < end; index++) {
      const { at, length } = fields[index];
      found.push(fields[index].part(Math.max(start, at), Math.min(end, at + length), shift));
    }
  }
}

/** A binary number takes its captured value along, since a segment may have only some of its bytes. */
function inStream(field: Field, { bytes, offset }: Message): Field {
  const { at, length } = field;
  const moved = field.part(at, at + length, offset);
  if (field.action === ACTION.token || field.radix !== 0) return moved;
  return moved.spelled(256, length === 2 ? read16(bytes, at) : read32(bytes, at));
}

function messagesOf(stream: Stream): Message[] {
  const messages: Message[] = [];
  // Where the next message begins, so that one is still found behind a hole in the one before.
  let next = Number.NEGATIVE_INFINITY;
  for (const { offset, bytes } of stretchesOf(stream.segments)) {
    let at = Math.max(0, next - offset);
    while (at < bytes.length) {
      const { kind, start, wireEnd } = frameAt(bytes, at, stream.isDns);
      messages.push({ stream, offset, kind, bytes, start, end: Math.min(bytes.length, wireEnd), wireEnd });
      at = wireEnd;
    }
    next = offset + at;
  }
  return messages;
}

function frameAt(bytes: Uint8Array, at: number, isDns: boolean): Pick<Message, 'kind' | 'start' | 'wireEnd'> {
  if (isDns) {
    const [start, wireEnd] = [at + 2, at + 2 + read16(bytes, at)];
    const end = Math.min(bytes.length, wireEnd);
    // Any two bytes can be read as a length, so only a whole header shows that a message follows them.
    const parses = start + DNS_HEADER.length <= end && DNS.parses({ bytes, start, end, wireEnd });
    return { kind: parses ? 'dns' : 'not dns', start, wireEnd };
  }
  if (bytes[at] === INTERLEAVED.mark) {
    const start = at + INTERLEAVED.headerLength;
    return { kind: 'media', start, wireEnd: start + read16(bytes, at + INTERLEAVED.length) };
  }
  const blankLine = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).indexOf('\r\n\r\n', at);
  const bodyStart = blankLine < 0 ? bytes.length : blankLine + 4;
  const head = latin1(bytes, at, bodyStart);
  const length = /^(?:content-length|l)[ \t]*:[ \t]*(\d{1,9})/im.exec(head);
  const isKnown =
    START_LINE.test(head.trimStart()) || isSignalling({ bytes, start: at, end: bodyStart, wireEnd: bodyStart });
  return { kind: isKnown ? 'signalling' : 'other', start: at, wireEnd: bodyStart + Number(length?.[1] ?? 0) };
}

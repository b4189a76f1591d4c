// Where RTCP speaks of RTP sources (RFC 3550, RFC 3611 and RFC 4585).
import { alignedUp, read16 } from '../../../wire/bytes.js';
import type { Payload } from './payload.js';

/** What a 32-bit word of RTCP tells of the source whose SSRC is at `sourceAt`. */
export type Mention = 'ssrc' | 'clock' | 'packets' | 'octets' | 'highest' | 'sequence';
export type MentionVisitor = (mention: Mention, at: number, sourceAt: number) => void;

const TYPE = { sender: 200, receiver: 201, names: 202, bye: 203, feedback: 205, codec: 206, extended: 207 } as const;
const SENDER_REPORT = { clock: 16, packets: 20, octets: 24, blocks: 28 } as const;
const BLOCK = { highest: 8, length: 24 } as const;
const FORMAT = { nack: 1, fullRefresh: 4 } as const;
/** The extended reports that begin with an SSRC, and those among them that go on with a range of sequence numbers. */
const EXTENDED = { withSource: [1, 2, 3, 5, 6, 7] as readonly number[], withRange: [1, 2, 3, 6] as readonly number[] };

export function beginsAsRtcp({ bytes, start, end }: Payload): boolean {
  return (
    start + 8 <= end && bytes[start] >> 6 === 2 && bytes[start + 1] >= TYPE.sender && bytes[start + 1] <= TYPE.extended
  );
}

function endOfPacket(bytes: Uint8Array, at: number): number {
  return at + 4 + 4 * read16(bytes, at + 2);
}

/** The lengths of its packets add up. Those of SRTCP do not, since its signature follows them. */
export function isPlainRtcp({ bytes, start, end, wireEnd }: Payload): boolean {
  let at = start;
  while (at + 4 <= end && bytes[at] >> 6 === 2) at = endOfPacket(bytes, at);
  return at === wireEnd || (at + 4 > end && end < wireEnd && at < wireEnd);
}

export function forEachMention({ bytes, start, end }: Payload, visit: MentionVisitor): void {
  for (let at = start; at + 4 <= end; at = endOfPacket(bytes, at)) {
    const last = Math.min(end, endOfPacket(bytes, at));
    visitPacket(bytes, at, last, (mention, place, sourceAt) => {
      if (place + (mention === 'sequence' ? 2 : 4) <= last) visit(mention, place, sourceAt);
    });
  }
}

function visitPacket(bytes: Uint8Array, start: number, end: number, visit: MentionVisitor): void {
  const [type, count] = [bytes[start + 1], bytes[start] & 0x1f];
  const source = (at: number): void => visit('ssrc', at, at);
  if (type === TYPE.names || type === TYPE.bye) {
    for (let index = 0, at = start + 4; index < count; index++) {
      source(at);
      at += 4;
      if (type === TYPE.bye) continue;
      while (at < end && bytes[at] !== 0) at += 2 + bytes[at + 1];
      at = start + alignedUp(at + 1 - start, 4);
    }
    return;
  }
  source(start + 4);
  if (type === TYPE.sender)
    for (const mention of ['clock', 'packets', 'octets'] as const)
      visit(mention, start + SENDER_REPORT[mention], start + 4);
  if (type === TYPE.sender || type === TYPE.receiver) {
    for (let index = 0, at = start + (type === TYPE.sender ? SENDER_REPORT.blocks : 8); index < count; index++) {
      source(at);
      visit('highest', at + BLOCK.highest, at);
      at += BLOCK.length;
    }
  }
  if (type === TYPE.feedback || type === TYPE.codec) source(start + 8);
  if (type === TYPE.feedback && count === FORMAT.nack)
    for (let at = start + 12; at < end; at += 4) visit('sequence', at, start + 8);
  if (type === TYPE.codec && count === FORMAT.fullRefresh) for (let at = start + 12; at < end; at += 8) source(at);
  if (type !== TYPE.extended) return;
  for (let at = start + 8; at + 4 <= end; at = endOfPacket(bytes, at)) {
    if (EXTENDED.withSource.includes(bytes[at])) source(at + 4);
    if (EXTENDED.withRange.includes(bytes[at])) for (const edge of [8, 10]) visit('sequence', at + edge, at + 4);
  }
}

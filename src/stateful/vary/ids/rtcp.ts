// Where RTCP speaks of RTP sources (RFC 3550, RFC 3611, RFC 4585 and RFC 5104).
import { alignedUp, read16, read32 } from '../../../wire/bytes.js';
import { endsAt, type Odds, type Payload } from './places.js';

/** What a 32-bit word of RTCP tells of the source whose SSRC is at `sourceAt`. A `subject` is an SSRC that proves no source. */
export type Mention = 'ssrc' | 'subject' | 'clock' | 'packets' | 'octets' | 'highest' | 'sequence';
export type MentionVisitor = (mention: Mention, at: number, sourceAt: number) => void;

const TYPE = { sender: 200, receiver: 201, names: 202, bye: 203, feedback: 205, codec: 206, extended: 207 } as const;
const SENDER_REPORT = { clock: 16, packets: 20, octets: 24, blocks: 28 } as const;
const BLOCK = { highest: 8, length: 24 } as const;
/** RFC 5761 sets these types aside for RTCP. */
const ANY_TYPE = { first: 192, last: 223 } as const;
const FEEDBACK = { media: 8, entries: 12 } as const;
/** These are the formats of the type `feedback`, with those of RFC 6642, RFC 6679 and RFC 8888. */
const TRANSPORT = {
  nack: 1,
  rateRequest: 3,
  rateNotice: 4,
  thirdPartyLoss: 7,
  ecn: 8,
  congestion: 11,
  wide: 15,
} as const;
/** These are the formats of the type `codec`. Those below `fullRefresh` hold no SSRC of their own. */
const CODEC = { fullRefresh: 4, tradeOffRequest: 5, tradeOffNotice: 6, thirdPartyLoss: 8, application: 15 } as const;
/** A receiver's estimate of the bit rate is a message of an application, with this name. */
const REMB = { name: 0x5245_4d42, sources: 20 } as const;
/** A block of RFC 8888 goes on with two bytes for each packet that it counts, and is padded to whole words. */
const CONGESTION_BLOCK = { sequence: 4, count: 6, headerLength: 8 } as const;
/** The extended reports that begin with an SSRC, and those among them that go on with a range of sequence numbers. */
const EXTENDED = { withSource: [1, 2, 3, 5, 6, 7] as readonly number[], withRange: [1, 2, 3, 6] as readonly number[] };
const DELAY_REPORT = { type: 5, entryLength: 12 } as const;

export function beginsAsRtcp({ bytes, start, end }: Payload): boolean {
  return (
    start + 8 <= end && bytes[start] >> 6 === 2 && bytes[start + 1] >= TYPE.sender && bytes[start + 1] <= TYPE.extended
  );
}

export function hasRtcpType({ bytes, start }: Payload): boolean {
  return bytes[start + 1] >= ANY_TYPE.first && bytes[start + 1] <= ANY_TYPE.last;
}

function endOfPacket(bytes: Uint8Array, at: number): number {
  return at + 4 + 4 * read16(bytes, at + 2);
}

/** The lengths of its packets add up. Those of SRTCP do not, since its signature follows them. */
export function isPlainRtcp(payload: Payload): boolean {
  const { bytes, start, end } = payload;
  let at = start;
  while (at + 4 <= end && bytes[at] >> 6 === 2) at = endOfPacket(bytes, at);
  return endsAt(payload, at, 4);
}

export function forEachMention({ bytes, start, end }: Payload, visit: MentionVisitor): void {
  for (let at = start; at + 4 <= end; at = endOfPacket(bytes, at)) {
    const last = Math.min(end, endOfPacket(bytes, at));
    visitPacket(bytes, at, last, (mention, place, sourceAt) => {
      if (place + (mention === 'sequence' ? 2 : 4) <= last) visit(mention, place, sourceAt);
    });
  }
}

/** Visits what may hold an SSRC besides the mentions: each packet, but for those that are understood to their end. */
export function forEachUnreadPart(
  { bytes, start, end }: Payload,
  visit: (start: number, end: number, odds: Odds) => void,
): void {
  for (let at = start; at + 4 <= end; at = endOfPacket(bytes, at)) {
    const [type, count] = [bytes[at + 1], bytes[at] & 0x1f];
    const last = Math.min(end, endOfPacket(bytes, at));
    if (type === TYPE.sender || type === TYPE.receiver) {
      visit(at + (type === TYPE.sender ? SENDER_REPORT.blocks : 8) + count * BLOCK.length, last, 'likely');
    } else if (type === TYPE.feedback || type === TYPE.codec) {
      const formats: number[] = Object.values(type === TYPE.feedback ? TRANSPORT : CODEC);
      const isKnown = formats.includes(count) || (type === TYPE.codec && count < CODEC.fullRefresh);
      visit(at + FEEDBACK.entries, last, isKnown ? 'unlikely' : 'likely');
    } else if (type !== TYPE.names && type !== TYPE.bye) {
      visit(at + 8, last, type === TYPE.extended ? 'unlikely' : 'likely');
    }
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
  if (type === TYPE.feedback || type === TYPE.codec) source(start + FEEDBACK.media);
  if (type === TYPE.feedback) visitTransportFeedback(bytes, start, end, visit);
  if (type === TYPE.codec) visitCodecFeedback(bytes, start, end, visit);
  if (type !== TYPE.extended) return;
  for (let at = start + 8; at + 4 <= end; at = endOfPacket(bytes, at)) {
    if (EXTENDED.withSource.includes(bytes[at])) source(at + 4);
    if (bytes[at] === DELAY_REPORT.type)
      visitEntries(
        'subject',
        at + 4 + DELAY_REPORT.entryLength,
        Math.min(end, endOfPacket(bytes, at)),
        DELAY_REPORT.entryLength,
        visit,
      );
    if (EXTENDED.withRange.includes(bytes[at])) for (const edge of [8, 10]) visit('sequence', at + edge, at + 4);
  }
}

/** Visits the SSRC with which each entry begins. */
function visitEntries(mention: Mention, start: number, end: number, entryLength: number, visit: MentionVisitor): void {
  for (let at = start; at < end; at += entryLength) visit(mention, at, at);
}

function visitTransportFeedback(bytes: Uint8Array, start: number, end: number, visit: MentionVisitor): void {
  const [format, media, entries] = [bytes[start] & 0x1f, start + FEEDBACK.media, start + FEEDBACK.entries];
  if (format === TRANSPORT.nack || format === TRANSPORT.thirdPartyLoss)
    for (let at = entries; at < end; at += 4) visit('sequence', at, media);
  if (format === TRANSPORT.rateRequest || format === TRANSPORT.rateNotice)
    visitEntries('subject', entries, end, 8, visit);
  if (format === TRANSPORT.ecn) visit('highest', entries, media);
  if (format !== TRANSPORT.congestion) return;
  for (let at = media; at + CONGESTION_BLOCK.headerLength <= end; ) {
    if (at > media) visit('subject', at, at);
    visit('sequence', at + CONGESTION_BLOCK.sequence, at);
    at += CONGESTION_BLOCK.headerLength + alignedUp(2 * read16(bytes, at + CONGESTION_BLOCK.count), 4);
  }
}

function visitCodecFeedback(bytes: Uint8Array, start: number, end: number, visit: MentionVisitor): void {
  const [format, entries] = [bytes[start] & 0x1f, start + FEEDBACK.entries];
  if (format === CODEC.fullRefresh) visitEntries('ssrc', entries, end, 8, visit);
  if (format === CODEC.tradeOffRequest || format === CODEC.tradeOffNotice)
    visitEntries('subject', entries, end, 8, visit);
  if (format === CODEC.thirdPartyLoss) visitEntries('subject', entries, end, 4, visit);
  if (format === CODEC.application && read32(bytes, entries) === REMB.name)
    visitEntries('subject', start + REMB.sources, end, 4, visit);
}

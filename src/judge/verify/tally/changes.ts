import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { DESTINATION, hasAddress, hasPort, SOURCE, TUPLE } from '../input/tuple.js';
import { ENTRY } from '../match/pending.js';
import { CHANGES, type Change } from '../verification.js';

/** A bit for each kind. */
export const CHANGE = Object.fromEntries(CHANGES.map((name, bit) => [name, 1 << bit])) as Readonly<
  Record<Change, number>
>;

const RESHAPED: number = CHANGE.fragmented | CHANGE.merged | CHANGE.split;
/** These differ whenever a packet is cut at other places, and then say nothing more. */
const FOLLOW_FROM_RESHAPING: number = CHANGE.padding | CHANGE.ipId | CHANGE.sequence;

/** How a received packet differs from the sent one at `entry`. `findings` may say how it was reshaped. */
export function changesOf(
  sent: Int32Array,
  entry: number,
  lanes: Int32Array,
  packet: Packet,
  findings: number,
): number {
  const { words, tuple } = packet;
  const lane = sent[entry + ENTRY.lane];
  const ip = sent[entry + FIELD.ip] ^ words[FIELD.ip];
  let changes = findings & RESHAPED;
  if (sent[entry + FIELD.traits] & words[FIELD.traits] & TRAIT.ethernet) {
    if (sent[entry + FIELD.macs] !== words[FIELD.macs]) changes |= CHANGE.macs;
    if (sent[entry + FIELD.tags] !== words[FIELD.tags]) changes |= CHANGE.tags;
    if (ip & 0xff00_0000) changes |= CHANGE.padding;
  }
  if (ip & 0x00ff) changes |= CHANGE.ttl;
  if (ip & 0x0300) changes |= CHANGE.ecn;
  if (ip & 0xfc00) changes |= CHANGE.dscp;
  if (ip & 0xff_0000) changes |= CHANGE.ipFlags;
  if (sent[entry + FIELD.id] !== words[FIELD.id]) changes |= CHANGE.ipId;
  if (sent[entry + FIELD.options] !== words[FIELD.options]) changes |= CHANGE.ipOptions;
  if (sent[entry + FIELD.checksums] !== words[FIELD.checksums]) changes |= CHANGE.checksums;
  if (sent[entry + FIELD.mss] !== words[FIELD.mss]) changes |= CHANGE.mss;
  if (
    sent[entry + FIELD.sequence] !== packet.sequence ||
    sent[entry + FIELD.acknowledgement] !== packet.acknowledgement
  )
    changes |= CHANGE.sequence;
  if (sent[entry + FIELD.from] !== words[FIELD.from] || sent[entry + FIELD.to] !== words[FIELD.to]) {
    if (!hasAddress(lanes, lane, tuple, SOURCE) || !hasAddress(lanes, lane, tuple, DESTINATION))
      changes |= CHANGE.addresses;
    const hasPorts = hasPort(lanes, lane, tuple, SOURCE) && hasPort(lanes, lane, tuple, DESTINATION);
    if (!hasPorts && !packet.has(TRAIT.laterFragment)) changes |= CHANGE.ports;
  }
  if (findings & (CHANGE.merged | CHANGE.split) || (sent[entry + FIELD.traits] & TRAIT.fragment && findings & RESHAPED))
    return (changes & ~FOLLOW_FROM_RESHAPING) | (findings & CHANGE.sequence);
  // Fragmenting IPv6 adds an id.
  return findings & CHANGE.fragmented && tuple[TUPLE.addressWords] > 1 ? changes & ~CHANGE.ipId : changes;
}

/** Counts the packets that show each kind of change. Most packets show the same as the one before. */
export class ChangeCounts {
  private readonly counts: Float64Array = new Float64Array(CHANGES.length);
  private latest = 0;
  private run = 0;

  add(changes: number): void {
    if (changes !== this.latest) this.endRun();
    this.latest = changes;
    this.run++;
  }

  result(): Record<Change, number> {
    this.endRun();
    return Object.fromEntries(CHANGES.map((name, bit) => [name, this.counts[bit]])) as Record<Change, number>;
  }

  private endRun(): void {
    for (let rest = this.latest; rest !== 0; rest &= rest - 1) this.counts[31 - Math.clz32(rest & -rest)] += this.run;
    this.run = 0;
  }
}

import {
  ADDRESS_WORDS,
  DESTINATION,
  FIELD,
  HOP,
  hasAddress,
  hasPort,
  type Packet,
  SERVICE,
  SOURCE,
  TRAIT,
  TUPLE,
} from '../input/packet.js';
import { ENTRY } from '../match/pending.js';
import { type AnyChange, CHANGES } from '../verification.js';

/** A bit for each kind. */
export const CHANGE = Object.fromEntries(CHANGES.map((name, bit) => [name, 1 << bit])) as Readonly<
  Record<AnyChange, number>
>;

const RESHAPED: number = CHANGE.fragmented | CHANGE.merged | CHANGE.split;
/** These differ whenever a packet is cut at other places, and then say nothing more. */
const FOLLOW_FROM_RESHAPING: number = CHANGE.padding | CHANGE.ipId | CHANGE.sequence;

/** How a received packet differs from the sent one at `entry`. `findings` may say how it was reshaped. */
export function changesOf(
  sent: Int32Array,
  entry: number,
  halves: Int32Array,
  packet: Packet,
  findings: number,
): number {
  const { words, tuple } = packet;
  const half = sent[entry + ENTRY.half];
  const hop = sent[entry + FIELD.hop] ^ words[FIELD.hop];
  const service = sent[entry + FIELD.service] ^ words[FIELD.service];
  let changes = findings & RESHAPED;
  if (sent[entry + FIELD.traits] & words[FIELD.traits] & TRAIT.ethernet) {
    if (sent[entry + FIELD.macs] !== words[FIELD.macs]) changes |= CHANGE.macs;
    if (sent[entry + FIELD.tags] !== words[FIELD.tags]) changes |= CHANGE.tags;
    if (hop & HOP.padding) changes |= CHANGE.padding;
  }
  if ((sent[entry + FIELD.traits] | words[FIELD.traits]) & TRAIT.unwrapped) changes |= CHANGE.tunnel;
  if (packet.has(TRAIT.notIp)) return changes;
  if (hop & HOP.ttl) changes |= CHANGE.ttl;
  if (service & SERVICE.ecn) changes |= CHANGE.ecn;
  if (service & SERVICE.dscp) changes |= CHANGE.dscp;
  if (service & SERVICE.flags) changes |= CHANGE.ipFlags;
  if (sent[entry + FIELD.id] !== words[FIELD.id]) changes |= CHANGE.ipId;
  if (sent[entry + FIELD.options] !== words[FIELD.options]) changes |= CHANGE.ipOptions;
  if (sent[entry + FIELD.checksums] !== words[FIELD.checksums]) changes |= CHANGE.checksums;
  if (service & SERVICE.mss) changes |= CHANGE.mss;
  if (
    sent[entry + FIELD.sequence] !== packet.sequence ||
    sent[entry + FIELD.acknowledgement] !== packet.acknowledgement
  )
    changes |= CHANGE.sequence;
  if (sent[entry + FIELD.from] !== words[FIELD.from] || sent[entry + FIELD.to] !== words[FIELD.to]) {
    if (!hasAddress(halves, half, tuple, SOURCE) || !hasAddress(halves, half, tuple, DESTINATION))
      changes |= CHANGE.addresses;
    const hasPorts = hasPort(halves, half, tuple, SOURCE) && hasPort(halves, half, tuple, DESTINATION);
    if (!hasPorts && !packet.has(TRAIT.laterFragment)) changes |= CHANGE.ports;
  }
  if (findings & (CHANGE.merged | CHANGE.split) || (sent[entry + FIELD.traits] & TRAIT.fragment && findings & RESHAPED))
    return (changes & ~FOLLOW_FROM_RESHAPING) | (findings & CHANGE.sequence);
  // Fragmenting IPv6 adds an id.
  return findings & CHANGE.fragmented && tuple[TUPLE.addressWords] === ADDRESS_WORDS.ipv6
    ? changes & ~CHANGE.ipId
    : changes;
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

  result(): Record<AnyChange, number> {
    this.endRun();
    return Object.fromEntries(CHANGES.map((name, bit) => [name, this.counts[bit]])) as Record<AnyChange, number>;
  }

  private endRun(): void {
    for (let rest = this.latest; rest !== 0; rest &= rest - 1) this.counts[31 - Math.clz32(rest & -rest)] += this.run;
    this.run = 0;
  }
}

// Packets that arrive cut at other places than they were sent: TCP segments under an offload, and sent fragments.
import { viewOf } from '../../../wire/bytes.js';
import { Scanner } from '../input/hash.js';
import { ADDRESS_WORDS, DESTINATION, FIELD, hasAddress, type Packet, SOURCE, TRAIT, TUPLE } from '../input/packet.js';
import { CHANGE } from '../tally/changes.js';
import { type Arrival, FINDING } from './arrival.js';
import { HALF } from './half-flows.js';
import type { Ledger } from './ledger.js';
import { ENTRY } from './pending.js';
import { datagramKey, Pieces } from './reassembler.js';
import { NO_SLOT, NULL_RECORD } from './tables.js';

/** So many pending packets are looked at, each way from the expected time. */
const REACH = { segments: 512, fragments: 1024 } as const;
const DATAGRAMS_KEPT = 4096;

/** Matches TCP segments that were cut at other places than the sent ones, by their sequence numbers. */
export class Offloads {
  /** What has come of the packets that were split. */
  private readonly parts: Map<number, Pieces> = new Map();
  private readonly scanner: Scanner = new Scanner();
  private readonly overlapping: number[] = [];

  constructor(private readonly ledger: Ledger) {}

  /** The digest is aimed at a half-flow. False when the segment is no part of what that half-flow sent. */
  take(arrival: Arrival): boolean {
    const { packet } = arrival;
    if (!packet.has(TRAIT.tcp) || packet.has(TRAIT.fragment) || packet.words[FIELD.length] === 0) return false;
    const { ledger, overlapping } = this;
    const sequence = packet.words[FIELD.sequence];
    const renumbered = sequence === packet.sequence ? 0 : CHANGE.sequence;
    this.collect(packet);
    if (overlapping.length === 0) return false;
    if (!ledger.admits(overlapping[overlapping.length - 1], arrival)) return true;
    ledger.remember(overlapping[0], arrival, 0);
    for (const entry of overlapping) {
      const offset = (ledger.pending.words[entry + FIELD.sequence] - sequence) | 0;
      const findings = this.cover(entry, packet, offset);
      if (findings !== 0) ledger.pair(entry, arrival, findings | renumbered);
    }
    return true;
  }

  /** Finds the sent packets that hold the segment's bytes, in order, and none twice over if it was sent again. */
  private collect(packet: Packet): void {
    const { pending, chooser } = this.ledger;
    const { overlapping } = this;
    const index = pending.index('scope', false);
    const slot = index.find(packet.words);
    overlapping.length = 0;
    if (slot === NO_SLOT) return;
    const newest = index.newestOf(slot);
    let entry = index.seek(slot, chooser.expectedSending(newest)) || newest;
    const length = packet.words[FIELD.length];
    const offsetOf = (sent: number): number =>
      (pending.words[sent + FIELD.sequence] - packet.words[FIELD.sequence]) | 0;
    for (let left = REACH.segments; left > 0 && index.older(entry) !== NULL_RECORD; left--) {
      if (offsetOf(entry) <= 0 && pending.words[entry + FIELD.length] > 0) break;
      entry = index.older(entry);
    }
    for (let left = 2 * REACH.segments, covered = 0; left > 0 && entry !== NULL_RECORD && covered < length; left--) {
      const start = offsetOf(entry);
      const end = start + pending.words[entry + FIELD.length];
      if (start === 0 && end === length) break;
      const isPart = end > start && end > covered && start < length && (covered === 0 || start >= covered);
      if (isPart && !chooser.isFuture(entry)) {
        overlapping.push(entry);
        covered = end;
      }
      entry = index.newer(entry);
    }
  }

  /** `offset` is where the sent payload starts in the received one. Returns 0 while some of it is still to come. */
  private cover(entry: number, packet: Packet, offset: number): number {
    const sent = this.ledger.pending.words;
    const length = sent[entry + FIELD.length];
    const start = packet.payloadStart + offset;
    if (offset >= 0 && start + length <= packet.end) {
      return CHANGE.merged | this.damageOf(entry, packet.view, start, packet.capturedEnd);
    }
    let pieces = this.parts.get(entry);
    if (!pieces) {
      pieces = new Pieces();
      this.parts.set(entry, pieces);
      this.ledger.onUnlink ??= (removed): void => void this.parts.delete(removed);
    }
    const from = Math.max(start, packet.payloadStart);
    pieces.add(from - start, packet, from, Math.min(start + length, packet.end));
    if (!pieces.reaches(length)) return 0;
    const whole = pieces.joined();
    return CHANGE.split | this.damageOf(entry, viewOf(whole), 0, whole.length);
  }

  private damageOf(entry: number, view: DataView, start: number, capturedEnd: number): number {
    return hasOtherPayload(this.ledger.pending.words, entry, this.scanner, view, start, capturedEnd)
      ? FINDING.damaged
      : 0;
  }
}

/** Fragments that were sent as such. Each counts as a packet, whatever pieces it arrives in. */
export class SentFragments {
  hasAny = false;
  /** The half-flow of each recent first fragment, and its stamp. */
  private readonly firsts: Map<number, readonly [half: number, stamp: number]> = new Map();
  private readonly scanner: Scanner = new Scanner();

  constructor(private readonly ledger: Ledger) {}

  /** A later fragment has no ports, and takes the half-flow of the first. */
  halfFor(fragment: Packet, direction: number): number {
    const { words } = this.ledger.halves;
    const key = datagramKey(fragment);
    this.hasAny = true;
    if (fragment.has(TRAIT.laterFragment)) {
      const [half, stamp] = this.firsts.get(key) ?? [NULL_RECORD, -1];
      return words[half + HALF.stamp] === stamp ? half : this.ledger.halves.forSending(fragment, direction);
    }
    const half = this.ledger.halves.forSending(fragment, direction);
    if (this.firsts.size === DATAGRAMS_KEPT) this.firsts.clear();
    this.firsts.set(key, [half, this.ledger.halves.words[half + HALF.stamp]]);
    return half;
  }

  /** Finds the sent fragments of a datagram that came whole or in other pieces. False when there are none. */
  take(arrival: Arrival): boolean {
    const { ledger } = this;
    const found = this.collect(arrival);
    if (found.length === 0) return false;
    if (!ledger.admits(found[0], arrival)) return true;
    ledger.remember(found[0], arrival, 0);
    arrival.record = NULL_RECORD;
    const change = arrival.isReassembled ? CHANGE.fragmented : CHANGE.merged;
    for (const entry of found)
      ledger.pair(entry, arrival, change | (this.differs(entry, arrival.packet) ? FINDING.damaged : 0));
    return true;
  }

  private collect({ packet: whole, record, isReassembled }: Arrival): number[] {
    const { pending, halves, chooser } = this.ledger;
    const { words } = pending;
    // An IPv6 datagram loses its id when it is put together.
    const hasId = whole.tuple[TUPLE.addressWords] === ADDRESS_WORDS.ipv4 || isReassembled;
    const index = pending.index('all', hasId);
    const slot = index.find(whole.words);
    if (slot === NO_SLOT) return [];
    const newest = index.newestOf(slot);
    const middle = index.seek(slot, chooser.expectedSending(newest)) || newest;
    const known = halves.targetOf(record) || (halves.hasSent(record) ? record : NULL_RECORD);
    const fits = (entry: number): boolean => {
      if (!(words[entry + FIELD.traits] & TRAIT.fragment)) return false;
      const half = pending.halfOf(entry);
      const hasEnd =
        hasAddress(halves.words, half, whole.tuple, SOURCE) || hasAddress(halves.words, half, whole.tuple, DESTINATION);
      if (known === NULL_RECORD ? !hasEnd : half !== known) return false;
      if (chooser.isFuture(entry)) return false;
      if (words[entry + FIELD.position] + words[entry + FIELD.length] > whole.end - whole.dataStart) return false;
      return (hasId && whole.has(TRAIT.unsound)) || !this.differs(entry, whole);
    };
    // For each part of the datagram, the packet that is nearest in time. All must be of one datagram.
    const found: number[] = [];
    const consider = (entry: number): void => {
      if (entry === NULL_RECORD || !fits(entry)) return;
      const isAlike = (other: number, field: number): boolean => words[other + field] === words[entry + field];
      const belongs = (other: number): boolean =>
        isAlike(other, ENTRY.half) && isAlike(other, FIELD.id) && !isAlike(other, FIELD.position);
      if (found.every(belongs)) found.push(entry);
    };
    for (
      let older = index.older(middle), newer = middle, left = REACH.fragments;
      left > 0 && (older || newer);
      left--
    ) {
      consider(newer);
      consider(older);
      newer &&= index.newer(newer);
      older &&= index.older(older);
    }
    return found.sort((a, b) => pending.serialOf(a) - pending.serialOf(b));
  }

  private differs(entry: number, { view, dataStart, capturedEnd }: Packet): boolean {
    const { words } = this.ledger.pending;
    return hasOtherPayload(words, entry, this.scanner, view, dataStart + words[entry + FIELD.position], capturedEnd);
  }
}

/** Whether the bytes at `start` differ from a sent payload. If they are cut too short to tell, they do not. */
function hasOtherPayload(
  sent: Int32Array,
  entry: number,
  scanner: Scanner,
  view: DataView,
  start: number,
  capturedEnd: number,
): boolean {
  const end = start + sent[entry + FIELD.hashedLength];
  return end <= capturedEnd && scanner.scan(view, start, end) !== sent[entry + FIELD.payload];
}

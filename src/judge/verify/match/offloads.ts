import { viewOf } from '../../../wire/bytes.js';
import { Scanner } from '../input/hash.js';
import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { CHANGE } from '../tally/changes.js';
import { DAMAGED } from './findings.js';
import type { Ledger } from './ledger.js';
import { Pieces } from './pieces.js';
import { NO_SLOT, NONE } from './slots.js';

/** How many of a lane's packets are looked at, each way from the expected time. */
const REACH = 512;

/** Matches TCP segments that were cut at other places than the sent ones, by their sequence numbers. */
export class Offloads {
  /** What has come of the packets that were split. */
  private readonly parts: Map<number, Pieces> = new Map();
  private readonly scanner: Scanner = new Scanner();
  private readonly overlapping: number[] = [];

  constructor(private readonly ledger: Ledger) {}

  /** The digest is aimed at a lane. False when the segment is no part of what that lane sent. */
  take(packet: Packet, route: number): boolean {
    if (!packet.has(TRAIT.tcp) || packet.has(TRAIT.fragment) || packet.words[FIELD.length] === 0) return false;
    const { ledger, overlapping } = this;
    const sequence = packet.words[FIELD.sequence];
    const renumbered = sequence === packet.sequence ? 0 : CHANGE.sequence;
    this.collect(packet);
    if (overlapping.length === 0) return false;
    ledger.remember(overlapping[0], packet);
    for (const entry of overlapping) {
      const offset = (ledger.pending.words[entry + FIELD.sequence] - sequence) | 0;
      const findings = this.cover(entry, packet, offset);
      if (findings !== 0) ledger.arrive(entry, packet, route, findings | renumbered);
    }
    return true;
  }

  /** Finds the sent packets that hold the segment's bytes, in order, and none twice over if it was sent again. */
  private collect(packet: Packet): void {
    const { pending, chooser, indexes } = this.ledger;
    const { overlapping } = this;
    const index = indexes.get('lane', false);
    const slot = index.find(packet.words);
    overlapping.length = 0;
    if (slot === NO_SLOT) return;
    const newest = index.newestOf(slot);
    let entry = index.seek(slot, chooser.timing.expectedSending(chooser.directionOf(newest))) || newest;
    const length = packet.words[FIELD.length];
    const offsetOf = (sent: number): number =>
      (pending.words[sent + FIELD.sequence] - packet.words[FIELD.sequence]) | 0;
    for (let left = REACH; left > 0 && index.older(entry) !== NONE; left--) {
      if (offsetOf(entry) <= 0 && pending.words[entry + FIELD.length] > 0) break;
      entry = index.older(entry);
    }
    for (let left = 2 * REACH, covered = 0; left > 0 && entry !== NONE && covered < length; left--) {
      const start = offsetOf(entry);
      const end = start + pending.words[entry + FIELD.length];
      if (start === 0 && end === length) break;
      const isPart = end > start && end > covered && start < length && (covered === 0 || start >= covered);
      if (isPart && !chooser.timing.isFuture(pending.timeOf(entry))) {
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
      this.ledger.onRemove ??= (removed): void => void this.parts.delete(removed);
    }
    const from = Math.max(start, packet.payloadStart);
    pieces.add(from - start, packet, from, Math.min(start + length, packet.end));
    if (!pieces.reaches(length)) return 0;
    const whole = pieces.joined();
    return CHANGE.split | this.damageOf(entry, viewOf(whole), 0, whole.length);
  }

  private damageOf(entry: number, view: DataView, start: number, capturedEnd: number): number {
    return hasOtherPayload(this.ledger.pending.words, entry, this.scanner, view, start, capturedEnd) ? DAMAGED : 0;
  }
}

/** Whether the bytes at `start` differ from a sent payload. If they are cut too short to tell, they do not. */
export function hasOtherPayload(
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

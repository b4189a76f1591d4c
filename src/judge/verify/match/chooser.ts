import { FIELD, type Packet } from '../input/packet.js';
import { DESTINATION, hasAddress, hasPort, SOURCE } from '../input/tuple.js';
import { LANE, LANE_FLAG, type Lanes } from './lanes.js';
import { ENTRY, type Pending } from './pending.js';
import type { PendingIndex } from './pending-index.js';
import { NO_SLOT, NONE } from './slots.js';
import { Timing } from './timing.js';

/** How many packets of a group are weighed against each other. */
const MOST_WEIGHED = 24;
/** The rank of a packet that comes in order, and that of one for which everything speaks. */
const IN_ORDER = 1;
const PERFECT = 127;

/** Chooses among pending packets that a received one could be: in order, and by time where that decides. */
export class Chooser {
  timing: Timing = new Timing({ shift: 0, sameClock: true, floor: 0 });
  /** Of the last choice: the packets that were sent just before and after it in its group. */
  older: number = NONE;
  newer: number = NONE;

  constructor(
    private readonly pending: Pending,
    private readonly lanes: Lanes,
  ) {}

  /** With `areEqual`, the group's packets are known to differ in nothing but their order. */
  choose(index: PendingIndex, packet: Packet, areEqual = false): number {
    const slot = index.find(packet.words);
    if (slot === NO_SLOT) return NONE;
    const newest = index.newestOf(slot);
    const entry = index.older(newest) === NONE ? newest : this.chooseByTime(index, slot, packet, areEqual);
    this.older = index.older(entry);
    this.newer = index.newer(entry);
    return entry;
  }

  /** Whether the last choice was the only packet of its group. */
  get wasAlone(): boolean {
    return this.older === NONE && this.newer === NONE;
  }

  /** Whether another conversation has a packet that fits as well as the last choice. */
  hadRival(entry: number, packet: Packet): boolean {
    return this.isRival(this.older, entry, packet) || this.isRival(this.newer, entry, packet);
  }

  directionOf(entry: number): number {
    return this.lanes.directionOf(this.pending.laneOf(entry));
  }

  /** How much earlier the packet was sent than the recent latency suggests. */
  lagOf(entry: number): number {
    return this.timing.expectedSending(this.directionOf(entry)) - this.pending.timeOf(entry);
  }

  isTimely(entry: number): boolean {
    const isUsual = Math.abs(this.lagOf(entry)) <= this.timing.toleranceOf(this.directionOf(entry));
    return isUsual && !this.timing.isFuture(this.pending.timeOf(entry));
  }

  private isRival(other: number, entry: number, packet: Packet): boolean {
    if (other === NONE || this.pending.laneOf(other) === this.pending.laneOf(entry)) return false;
    return this.likeness(other, packet) >= this.likeness(entry, packet);
  }

  private chooseByTime(index: PendingIndex, slot: number, packet: Packet, areEqual: boolean): number {
    const { timing, pending } = this;
    const direction = this.directionOf(index.newestOf(slot));
    const first = index.seek(slot, timing.expectedSending(direction) - timing.toleranceOf(direction));
    if (first === NONE) return index.newestOf(slot);
    let best = NONE;
    let bestRank = -1;
    for (let entry = first, left = MOST_WEIGHED; entry !== NONE && left > 0; entry = index.newer(entry), left--) {
      if (!this.isTimely(entry)) break;
      const rank = this.rank(entry, packet, areEqual);
      if (rank === (areEqual ? IN_ORDER : PERFECT)) return entry;
      if (rank > bestRank) best = entry;
      bestRank = Math.max(rank, bestRank);
    }
    const before = index.older(first);
    if (before === NONE) return best === NONE ? first : best;
    const beforeRank = this.rank(before, packet, areEqual);
    if (best !== NONE) return beforeRank > bestRank + IN_ORDER ? before : best;
    // Neither is timely, so the order stands unless the later packet fits far better.
    if (timing.isFuture(pending.timeOf(first))) return before;
    const firstRank = this.rank(first, packet, areEqual);
    if (firstRank !== beforeRank) return firstRank > beforeRank ? first : before;
    return 2 * Math.abs(this.lagOf(first)) < this.lagOf(before) ? first : before;
  }

  private rank(entry: number, packet: Packet, areEqual: boolean): number {
    const { pending, lanes } = this;
    const lane = pending.laneOf(entry);
    const order = pending.words[entry + ENTRY.place] > lanes.words[lane + LANE.highWater] ? IN_ORDER : 0;
    if (areEqual) return order;
    const isFree = !lanes.has(lane, LANE_FLAG.translated) || lanes.words[lane + LANE.seenAs] === packet.tupleHash;
    return order + (isFree ? 6 : 0) + this.likeness(entry, packet);
  }

  /** Up to 120, for what a device might have changed and did not. */
  private likeness(entry: number, { words, tuple }: Packet): number {
    const sent = this.pending.words;
    const lanes = this.lanes.words;
    const lane = sent[entry + ENTRY.lane];
    let points = 0;
    if (sent[entry + FIELD.id] === words[FIELD.id]) points += 32;
    if (sent[entry + FIELD.options] === words[FIELD.options]) points += 32;
    if (sent[entry + FIELD.sequence] === words[FIELD.sequence]) points += 16;
    if (sent[entry + FIELD.acknowledgement] === words[FIELD.acknowledgement]) points += 16;
    if (hasAddress(lanes, lane, tuple, SOURCE)) points += 11;
    if (hasAddress(lanes, lane, tuple, DESTINATION)) points += 11;
    // NAT may hand out a port that another client happens to have.
    if (hasPort(lanes, lane, tuple, SOURCE)) points += 1;
    if (hasPort(lanes, lane, tuple, DESTINATION)) points += 1;
    return points;
  }
}

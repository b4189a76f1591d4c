// Which of several sent packets that fit equally well a received one is. They are paired in order, which gives the
// fewest faults, unless time shows clearly that it is a later one, or a further copy of the one before.
import { FIELD, labelsOf, type Packet, TRAIT } from '../input/packet.js';
import { Arrival, CLOCK_SLACK, FINDING, PASS, type Pass } from './arrival.js';
import { HALF, HALF_FLAG, HALF_TIME, type HalfFlows } from './half-flows.js';
import { ENTRY, type Pending, type PendingIndex, type Way } from './pending.js';
import { NO_SLOT, NULL_RECORD } from './tables.js';
import { Timing, type Track } from './timing.js';

/** Seconds by which a packet may seem to arrive before it was sent, since the clocks may be wrong by that. */
export const LEAD = { sameClock: 0.0005, otherClock: 0.1 } as const;
/** Time decides between two readings when one fits this many times better than the other. */
export const CLEARLY = 4;
/** A loss and a duplicate in a row look like one stall, so they must fit this many times better. */
const BEYOND_DOUBT = 128;
/** A track says what is possible once it has so many arrivals. */
const ESTABLISHED = 3;
/** So many packets of a group are looked at, each way from the one whose turn it is. */
export const MOST_WEIGHED = 24;

export class Chooser {
  /** The packet in hand, and the latencies that its pass has seen. */
  arrival: Arrival = new Arrival();
  timing: Timing = new Timing(0);
  /** The latencies of the exact pass, which has seen further. */
  ahead: Timing = this.timing;
  pass: Pass = PASS.exact;
  /** When the first packet was sent. */
  begin: number = Number.NEGATIVE_INFINITY;
  /** These two are as in `Expectation`. */
  longestLatency = 0;
  lateStart: number = Number.NEGATIVE_INFINITY;
  /** Of the last choice: the bits of `FINDING`, and the index and group from which it came. */
  findings = 0;
  index: PendingIndex;

  constructor(
    private readonly pending: Pending,
    private readonly halves: HalfFlows,
    private readonly maxDelay: number,
  ) {
    this.index = pending.index('exact', false);
  }

  /** The best of the packets that equal the one in hand. It may have been sent a little too late, or too early. */
  chooseEqual(index: PendingIndex): number {
    const entry = this.choose(index);
    if (entry === NULL_RECORD) return entry;
    if (!this.isAlone(entry)) this.halves.set(this.pending.halfOf(entry), HALF_FLAG.repeats, true);
    // Only the later passes have read far enough to know whether a packet has equals.
    const isUnproven =
      this.pass === PASS.exact ||
      this.halves.has(this.pending.halfOf(entry), HALF_FLAG.repeats) ||
      this.isFuture(entry);
    if (isUnproven && this.isTooSoon()) return NULL_RECORD;
    const lead = this.arrival.clock.isSame ? LEAD.sameClock : LEAD.otherClock;
    return this.pending.timeOf(entry) > this.arrival.time + lead ? NULL_RECORD : entry;
  }

  /** The best of the packets that agree with the one in hand in one way. It was sent at a time that is possible. */
  find(way: Way, needsId: boolean): number {
    const entry = this.choose(this.pending.index(way, needsId));
    return entry === NULL_RECORD || this.isFuture(entry) || this.precedesSending(entry) ? NULL_RECORD : entry;
  }

  /** Whether the last choice was the only packet of its group. */
  isAlone(entry: number): boolean {
    return this.index.older(entry) === NULL_RECORD && this.index.newer(entry) === NULL_RECORD;
  }

  /** Of the last choice and its neighbours in the group, the nearest that `fits`. */
  nearest(entry: number, fits: (candidate: number) => boolean): number {
    const { index } = this;
    let [older, newer] = [index.older(entry), entry];
    for (let left = MOST_WEIGHED; left > 0; left--) {
      if (newer !== NULL_RECORD && !this.isFuture(newer) && fits(newer)) return newer;
      if (older !== NULL_RECORD && fits(older)) return older;
      older &&= index.older(older);
      newer &&= index.newer(newer);
    }
    return NULL_RECORD;
  }

  trackOf(entry: number): Track {
    return this.timing.trackOf(this.arrival.path, this.halves.directionOf(this.pending.halfOf(entry)));
  }

  /** When the packet in hand was probably sent, if it goes the way of this entry. */
  expectedSending(entry: number): number {
    return this.arrival.time - this.trackOf(entry).usual;
  }

  /** How much earlier the entry was sent than that. */
  lagOf(entry: number): number {
    return this.expectedSending(entry) - this.pending.timeOf(entry);
  }

  /** Whether the packet in hand has the usual latency if it was sent at that time, and goes the way of this entry. */
  isTimely(entry: number, sentTime: number = this.pending.timeOf(entry)): boolean {
    return Math.abs(this.expectedSending(entry) - sentTime) <= this.trackOf(entry).tolerance;
  }

  /** The same within so many more seconds, by this pass or by the exact one, for a packet that the sent capture cannot have missed. */
  isNearlyTimely(entry: number, margin: number): boolean {
    const latency = this.arrival.time - this.pending.timeOf(entry);
    const [own, ahead] = [this.trackOf(entry), this.trackAhead(entry)];
    const { usual, tolerance } = own.count > 0 ? own : ahead;
    const longest = Math.max(ahead.longest, Number.isFinite(this.lateStart) ? this.longestLatency : 0);
    const mayBeMissed = this.arrival.time - this.begin < longest - CLOCK_SLACK;
    return Math.abs(latency - usual) <= tolerance + margin && !mayBeMissed;
  }

  isPassed(entry: number): boolean {
    return this.pending.timeOf(entry) < this.trackOf(entry).passedBefore;
  }

  /** Whether the entry was sent too late to be the packet in hand. */
  isFuture(entry: number): boolean {
    const { time, clock } = this.arrival;
    const early = this.pending.timeOf(entry) - time;
    if (early <= CLOCK_SLACK || clock.isSame) return early > CLOCK_SLACK;
    // At a late start the survey's offset still holds, and the packets that were missed must not take later ones.
    const isAtLateStart = Number.isFinite(this.lateStart) && time - this.begin < LEAD.otherClock;
    return early > (isAtLateStart ? this.trackOf(entry).tolerance : LEAD.otherClock);
  }

  /** Whether the entry's time is so unlikely that the packet in hand may be something else. */
  isFarOff(entry: number): boolean {
    return this.isFuture(entry) || Math.abs(this.lagOf(entry)) > CLEARLY * this.trackOf(entry).tolerance;
  }

  /** Whether the packet in hand is a further copy of one that was sent at `twinTime`, rather than this entry, which is far off. */
  isCopy(entry: number, twinTime: number): boolean {
    if (this.isFuture(entry)) return true;
    const asCopy = Math.max(this.trackOf(entry).tolerance, Math.abs(this.expectedSending(entry) - twinTime));
    const wasJustSkipped = this.pending.timeOf(entry) < twinTime && !this.isPassed(entry);
    const newer = this.index.newer(entry);
    // Several that were skipped at once, and a burst behind them, are a stall.
    if (wasJustSkipped && newer !== NULL_RECORD && this.pending.timeOf(newer) < twinTime) return false;
    return Math.abs(this.lagOf(entry)) > (wasJustSkipped ? BEYOND_DOUBT : CLEARLY) * asCopy;
  }

  /** The findings for an entry that equals the packet sent just before it, whether that is still awaited or not. */
  findingsOfRepeat(entry: number, { usual, tolerance }: Track): number {
    const gap = this.halves.reals[(this.pending.halfOf(entry) >> 1) + HALF_TIME.gap];
    if (gap > usual + CLOCK_SLACK) return 0;
    return gap < CLEARLY * tolerance ? FINDING.hasRival | FINDING.blurred : FINDING.hasRival;
  }

  private choose(index: PendingIndex): number {
    const slot = index.find(this.arrival.packet.words);
    if (slot === NO_SLOT) return NULL_RECORD;
    const newest = index.newestOf(slot);
    const track = this.trackOf(newest);
    this.index = index;
    this.findings = 0;
    const entry = index.older(newest) === NULL_RECORD ? newest : this.chooseInGroup(slot, track);
    if (entry !== newest || index.older(newest) !== NULL_RECORD) this.findings |= this.findingsInGroup(entry, track);
    else if (this.pending.has(entry, TRAIT.repeated)) this.findings = this.findingsOfRepeat(entry, track);
    if (this.pending.has(entry, TRAIT.skipped)) this.findings |= FINDING.refills;
    return entry;
  }

  private chooseInGroup(slot: number, track: Track): number {
    const { index, pending } = this;
    const { time, clock } = this.arrival;
    const expected = time - track.usual;
    const first = index.seek(
      slot,
      Math.max(time - this.maxDelay - CLOCK_SLACK, Math.min(track.passedBefore, expected - track.tolerance)),
    );
    if (first === NULL_RECORD) return index.newestOf(slot);
    const lag = expected - pending.timeOf(first);
    if (pending.timeOf(first) > time + CLOCK_SLACK) {
      const passed = index.older(first);
      return passed !== NULL_RECORD && (clock.isSame || this.lagOf(passed) < -lag) ? passed : first;
    }
    if (track.count === 0 || lag <= CLEARLY * track.tolerance) return first;
    const later = this.clearlyDue(slot, expected, track);
    if (later === NULL_RECORD || pending.timeOf(later) <= pending.timeOf(first)) return first;
    this.findings = FINDING.skips;
    for (
      let older = index.older(later);
      older !== NULL_RECORD && !pending.has(older, TRAIT.skipped);
      older = index.older(older)
    )
      pending.words[older + FIELD.traits] |= TRAIT.skipped;
    return later;
  }

  /** The packet whose latency would be like those seen so far, and far likelier than that of the one before it. */
  private clearlyDue(slot: number, expected: number, { tolerance, spread }: Track): number {
    const { index, pending } = this;
    const next = index.seek(slot, expected - tolerance);
    const previous = next === NULL_RECORD ? index.newestOf(slot) : index.older(next);
    const isNext = next !== NULL_RECORD && !this.isFuture(next) && Math.abs(this.lagOf(next)) < this.lagOf(previous);
    const due = isNext ? next : previous;
    const error = Math.max(tolerance, Math.abs(expected - pending.timeOf(due)));
    const before = index.older(due);
    return before !== NULL_RECORD && error <= tolerance + spread && this.lagOf(before) > CLEARLY * error
      ? due
      : NULL_RECORD;
  }

  private findingsInGroup(entry: number, track: Track): number {
    const { index, pending } = this;
    const newer = index.newer(entry);
    if (newer === NULL_RECORD || this.isFuture(newer))
      return pending.has(entry, TRAIT.repeated) ? this.findingsOfRepeat(entry, track) : 0;
    const error = Math.max(track.tolerance, Math.abs(this.lagOf(entry)));
    const isClear = track.count === 0 || pending.timeOf(newer) - pending.timeOf(entry) > CLEARLY * error;
    return isClear ? FINDING.hasRival : FINDING.hasRival | FINDING.blurred;
  }

  /** Whether the packet in hand came too soon to have been sent while the sent capture ran. */
  private precedesSending(entry: number): boolean {
    if (this.isTooSoon() || this.arrival.time < this.begin - LEAD.sameClock) return true;
    const track = this.trackAhead(entry);
    return track.count >= ESTABLISHED && this.arrival.time - this.begin < track.least - track.spread - CLOCK_SLACK;
  }

  private isTooSoon(): boolean {
    return this.arrival.time - this.begin < this.lateStart;
  }

  private trackAhead(entry: number): Track {
    return this.ahead.trackOf(this.arrival.path, this.halves.directionOf(this.pending.halfOf(entry)));
  }
}

/** So many pending packets are tried, from each direction's next one on. */
const REACH = 4;
/** After so many misses in a row, the fast path is tried only once in so many packets. */
const MOST_MISSES = 64;

/**
 * Most devices keep the order and the addresses of most packets. The packet that comes next is then the one that was
 * sent next, and no index need be looked at or kept up. This finds only what the chooser would have chosen.
 */
export class InOrderFastPath {
  /** By direction: the pending packet behind the latest arrival. */
  private readonly next: Int32Array = new Int32Array(2);
  private direction = 0;
  private misses = 0;

  constructor(
    private readonly pending: Pending,
    private readonly halves: HalfFlows,
    private readonly chooser: Chooser,
  ) {}

  /** The sent packet that equals this one and is due, or `NULL_RECORD`. It sets the chooser's findings. */
  find(packet: Packet): number {
    if (++this.misses > MOST_MISSES && this.misses % MOST_MISSES !== 0) return NULL_RECORD;
    const entry = this.findFrom(this.direction, packet) || this.findFrom(1 - this.direction, packet);
    if (entry === NULL_RECORD || !this.isDue(entry, packet)) return NULL_RECORD;
    this.misses = 0;
    return entry;
  }

  add(entry: number): void {
    const { next } = this;
    if (next[0] === NULL_RECORD) next[0] = entry;
    if (next[1] === NULL_RECORD) next[1] = entry;
  }

  /** Call this and `remove` before the entry is unlinked. */
  arrive(entry: number, direction: number): void {
    this.direction = direction;
    this.next[direction] = entry;
  }

  remove(entry: number): void {
    const { next } = this;
    const newer = this.pending.words[entry + ENTRY.newer];
    if (next[0] === entry) next[0] = newer;
    if (next[1] === entry) next[1] = newer;
  }

  private isDue(entry: number, packet: Packet): boolean {
    const { pending, halves, chooser } = this;
    const half = pending.halfOf(entry);
    const track = chooser.trackOf(entry);
    const latency = chooser.arrival.time - pending.timeOf(entry);
    if (Math.abs(latency - track.usual) > track.tolerance || latency < -CLOCK_SLACK) return false;
    if (track.count === 0 || pending.has(entry, TRAIT.skipped)) return false;
    if (halves.has(half, HALF_FLAG.labelled) && labelsOf(pending.words, entry) !== labelsOf(packet.words, 0))
      return false;
    const isRepeat = pending.has(entry, TRAIT.repeated);
    chooser.findings = isRepeat ? chooser.findingsOfRepeat(entry, track) : 0;
    const awaited = halves.words[half + HALF.awaited];
    if (awaited === 1 || (track.isSteady && !(chooser.findings & FINDING.blurred))) return true;
    const isOldest = awaited === halves.words[half + HALF.sent] - pending.words[entry + ENTRY.place] + 1;
    return isOldest && (isRepeat || !halves.has(half, HALF_FLAG.repeats));
  }

  private findFrom(direction: number, { words, tupleHash }: Packet): number {
    const sent = this.pending.words;
    let entry = this.next[direction];
    for (let left = REACH; left > 0 && entry !== NULL_RECORD; left--) {
      const isEqual =
        sent[entry + FIELD.from] === words[FIELD.from] &&
        sent[entry + FIELD.to] === words[FIELD.to] &&
        sent[entry + FIELD.body] === words[FIELD.body] &&
        sent[entry + FIELD.id] === words[FIELD.id] &&
        sent[entry + FIELD.sequence] === words[FIELD.sequence] &&
        sent[entry + FIELD.acknowledgement] === words[FIELD.acknowledgement] &&
        sent[entry + FIELD.options] === words[FIELD.options];
      if (isEqual) return this.halves.words[sent[entry + ENTRY.half] + HALF.check] === tupleHash ? entry : NULL_RECORD;
      entry = sent[entry + ENTRY.newer];
    }
    return NULL_RECORD;
  }
}

import { LIMITS } from '../../base/limits.js';
import { TimeHeap } from '../../base/time-heap.js';
import { burstGap, type CorePlan, startAfter } from './copies.js';
import { refuseEndless, refuseTooLate } from './refusals.js';

// TRex's sync event does nothing, but it shapes the heap, and so decides ties.

export const SYNC = -1;
/** In seconds. */
const SYNC_PERIOD = 0.001;
/** Below this many idle syncs, and a few for each event, it is quicker to take them all. */
const WORTH_SKIPPING = { least: 24, perEvent: 4 } as const;
/** Rounding makes a period longer by less than this factor, even at the latest time. */
const ROUNDING = 1.001;

/** Pushes a popped sync again. A long silence costs a few steps, since the heap's shapes soon go round in a cycle. */
export class Sync {
  private seen: Int32Array = new Int32Array(0);

  constructor(private readonly heap: TimeHeap) {}

  repeat(poppedAt: number): void {
    const { heap } = this;
    const idle = (heap.firstTime() - poppedAt) / SYNC_PERIOD / ROUNDING - 1;
    const isLong = idle > WORTH_SKIPPING.least + WORTH_SKIPPING.perEvent * heap.size;
    heap.push(SYNC, (isLong ? this.skip(poppedAt, Math.floor(idle)) : poppedAt) + SYNC_PERIOD);
  }

  /** Leaves the heap as up to `idle` syncs would, and returns the time of the last. Brent's method finds the cycle. */
  private skip(from: number, idle: number): number {
    const { heap } = this;
    let time = from;
    for (let left = idle, window = 1; left > 0; window *= 2) {
      this.remember();
      for (let cycle = 1; cycle <= window && left > 0; cycle++) {
        time += SYNC_PERIOD;
        heap.push(SYNC, time);
        heap.pop();
        left--;
        if (this.isAsRemembered()) return afterPeriods(time, left - (left % cycle));
      }
    }
    return time;
  }

  private remember(): void {
    const layout = this.heap.layout();
    if (this.seen.length < layout.length) this.seen = new Int32Array(layout.length);
    for (let place = 0; place < this.heap.size; place++) this.seen[place] = layout[place];
  }

  private isAsRemembered(): boolean {
    const layout = this.heap.layout();
    for (let place = 0; place < this.heap.size; place++) if (this.seen[place] !== layout[place]) return false;
    return true;
  }
}

/** Exactly what adding the period `count` times gives. Between two powers of two, each sum but the first rounds alike. */
export function afterPeriods(from: number, count: number): number {
  let time = from;
  for (let left = count, power = 2 ** -10; left > 0; ) {
    while (power <= time) power *= 2;
    time += SYNC_PERIOD;
    const step = time + SYNC_PERIOD - time;
    const jumps = Math.max(0, Math.min(left - 1, Math.floor((power - time) / step) - 2));
    time += jumps * step;
    left -= 1 + jumps;
  }
  return time;
}

const STOP = -2;

/** One core's schedule. It knows times and copies, not bytes. Its events are the indexes of its copies. */
export class Core {
  turns = 0;
  silentTurns = 0;
  isOver = false;
  /** How many copies are running. */
  private running = 0;
  protected readonly heap: TimeHeap;
  private readonly sync: Sync;
  protected readonly interval: Float64Array;
  protected readonly isSilent: Uint8Array;
  protected readonly turnsLeft: Float64Array;
  /** 0 for a copy that is not running. */
  private readonly burstsLeft: Float64Array;
  private readonly actionsLeft: Float64Array;
  /** For a running copy: when it started, and how many hand-overs in a row led to it and brought the end no nearer. */
  private readonly startedAt: Float64Array;
  private readonly vainHandOvers: Int32Array;

  /** `duration` is Infinity for none. A run that `mayBeEndless` is stopped from outside. */
  constructor(
    readonly plan: CorePlan,
    protected readonly duration: number,
    private readonly mayBeEndless: boolean = false,
  ) {
    const { copies } = plan;
    // With room for the stop and the sync.
    this.heap = new TimeHeap(copies.length + 2);
    this.sync = new Sync(this.heap);
    this.interval = Float64Array.from(copies, (copy) => copy.interval);
    this.isSilent = Uint8Array.from(copies, (copy) => Number(copy.isSilent));
    this.actionsLeft = Float64Array.from(copies, (copy) => copy.stream.actionCount);
    this.turnsLeft = new Float64Array(copies.length);
    this.burstsLeft = new Float64Array(copies.length);
    this.startedAt = new Float64Array(copies.length);
    this.vainHandOvers = new Int32Array(copies.length);
    for (const [index, copy] of copies.entries())
      if (copy.stream.startsItself) this.start(index, startAfter(0, 0, copy));
    if (duration < Infinity) this.heap.push(STOP, duration);
    this.heap.push(SYNC, SYNC_PERIOD);
  }

  /** Whether its share of the limit ended it, with more to send. */
  get isCutShort(): boolean {
    return this.turns === this.plan.quota && this.running > 0;
  }

  /** Takes as many events as the arrays have places, and returns how many packets that put into them. */
  readonly fill = (times: Float64Array, senders: Int32Array): number => {
    const { heap, interval, isSilent, turnsLeft } = this;
    const { firstCopy, quota } = this.plan;
    const events = Math.min(times.length, quota - this.turns) | 0;
    let count = 0;
    let silent = 0;
    for (let event = 0; event < events && !this.isOver; event++) {
      const time = heap.firstTime();
      const copy = heap.pop();
      if (copy < 0) {
        this.interrupt(copy, time);
        continue;
      }
      if (isSilent[copy] === 0) {
        times[count] = time;
        senders[count++] = firstCopy + copy;
      } else {
        silent++;
      }
      if (--turnsLeft[copy] > 0) heap.push(copy, time + interval[copy]);
      else this.endBurst(copy, time);
    }
    this.turns += count + silent;
    this.silentTurns += silent;
    this.isOver ||= this.turns === quota;
    return count;
  };

  private interrupt(event: number, time: number): void {
    if (event === STOP) this.isOver = true;
    else if (this.heap.firstTime() > LIMITS.seconds) refuseTooLate(this.plan.copies[0].stream);
    else this.sync.repeat(time);
  }

  private start(index: number, time: number): void {
    const { burst, stream } = this.plan.copies[index];
    this.turnsLeft[index] = burst;
    this.burstsLeft[index] = stream.mode.bursts;
    this.startedAt[index] = time;
    this.running++;
    this.heap.push(index, time);
  }

  private endBurst(index: number, time: number): void {
    const { copies, nexts, quota } = this.plan;
    const copy = copies[index];
    if (--this.burstsLeft[index] > 0) {
      this.turnsLeft[index] = copy.burst;
      this.heap.push(index, time + burstGap(copy));
      return;
    }
    this.running--;
    const next = nexts[index];
    const isCounted = this.actionsLeft[index] > 0;
    if (next >= 0 && this.burstsLeft[next] === 0 && (!isCounted || --this.actionsLeft[index] > 0)) {
      const begin = startAfter(time, copy.lag, copies[next]);
      if (quota === Infinity) this.requireEnd(index, next, begin, isCounted);
      this.start(next, begin);
    }
    this.isOver = this.running === 0;
  }

  /** When two chains meet, one may use up an `action_count`, and the other then finds no end. */
  private requireEnd(index: number, next: number, begin: number, isCounted: boolean): void {
    const { copies } = this.plan;
    const { burst, stream } = copies[next];
    const hasDuration = this.duration < Infinity || this.mayBeEndless;
    const nearsEnd = isCounted || (hasDuration && begin > this.startedAt[index]);
    this.vainHandOvers[next] = nearsEnd ? 0 : this.vainHandOvers[index] + 1;
    const isEndless = burst * stream.mode.bursts === Infinity;
    const takesNoTime = burst === 1 && burstGap(copies[next]) === 0;
    if (this.vainHandOvers[next] > copies.length || (isEndless && (!hasDuration || takesNoTime)))
      refuseEndless(stream, hasDuration);
  }
}

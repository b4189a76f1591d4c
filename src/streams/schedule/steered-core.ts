import { type CorePlan, PAUSED_INTERVAL } from './copies.js';
import { Core } from './core.js';

export const NO_COPY: number = -1;

/** The only core of a run that goes turn by turn, and whose streams can be paused and given new rates meanwhile. */
export class SteeredCore extends Core {
  /** These are by copy. An interval is kept here while its copy is paused. */
  private readonly sendingInterval: Float64Array;
  private readonly isPaused: Uint8Array;
  private readonly time: Float64Array = new Float64Array(1);
  private readonly sender: Int32Array = new Int32Array(1);

  /** `rates` is by stream, in packets a second. */
  constructor(plan: CorePlan, duration: number, rates: readonly number[]) {
    super(plan, duration, true);
    this.sendingInterval = Float64Array.from(plan.copies, ({ stream }) => 1 / rates[stream.index]);
    this.isPaused = Uint8Array.from(plan.copies, ({ stream }) => Number(stream.isPaused));
  }

  /** Gives the time of the next event, or Infinity once the core has ended. */
  nextTime(): number {
    return this.isOver ? Infinity : this.heap.firstTime();
  }

  /** Gives the copy whose turn is next, or a negative number for any other event. */
  nextCopy(): number {
    return this.heap.layout()[0];
  }

  sends(copy: number): boolean {
    return this.isSilent[copy] === 0;
  }

  /** Takes the next event, and gives the copy that sends a packet in it, or `NO_COPY`. */
  takeTurn(): number {
    return this.fill(this.time, this.sender) === 0 ? NO_COPY : this.sender[0];
  }

  /** Takes at once up to `most` turns of the next copy that are due by `until`, short of its burst's last. It gives their count. */
  takeTurns(until: number, most: number): number {
    const { heap } = this;
    const copy = this.nextCopy();
    const time = heap.firstTime();
    const interval = this.interval[copy];
    const due = Math.floor((Math.min(until, this.duration) - time) / interval) + 1;
    const count = Math.min(due, this.turnsLeft[copy] - 1, most);
    if (!(count > 0)) return 0;
    this.turnsLeft[copy] -= count;
    heap.pop();
    heap.push(copy, time + count * interval);
    return count;
  }

  pause(copies: Iterable<number>): void {
    for (const copy of copies) {
      this.isPaused[copy] = this.isSilent[copy] = 1;
      this.interval[copy] = PAUSED_INTERVAL;
    }
  }

  /** The next packet of each copy that was paused is due `now`. */
  resume(copies: Iterable<number>, now: number): void {
    const latest = new Map<number, number>();
    for (const copy of copies) {
      if (this.isPaused[copy] === 0) continue;
      this.isPaused[copy] = 0;
      this.isSilent[copy] = Number(this.plan.copies[copy].isDummy);
      this.interval[copy] = this.sendingInterval[copy];
      latest.set(copy, now);
    }
    this.bringForward(latest);
  }

  /** `rates` is by copy. A next packet keeps its time, unless one new interval from `now` is earlier. */
  setRates(rates: ReadonlyMap<number, number>, now: number): void {
    const latest = new Map<number, number>();
    for (const [copy, rate] of rates) {
      this.sendingInterval[copy] = 1 / rate;
      if (this.isPaused[copy] !== 0) continue;
      this.interval[copy] = 1 / rate;
      latest.set(copy, now + 1 / rate);
    }
    this.bringForward(latest);
  }

  /** No turn moves to before time 0, which may still lie ahead. */
  private bringForward(latest: ReadonlyMap<number, number>): void {
    const { heap } = this;
    if (latest.size === 0) return;
    const events = Array.from({ length: heap.size }, () => ({ time: heap.firstTime(), event: heap.pop() }));
    for (const { time, event } of events) heap.push(event, Math.max(0, Math.min(time, latest.get(event) ?? time)));
  }
}

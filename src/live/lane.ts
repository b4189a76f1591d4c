import { grown } from '../base/numbers.js';
import type { NetworkInterface } from './interfaces.js';

/** How one tcpreplay kept to its plan. Times are in seconds, from its first packet to its last. */
export interface Pace {
  readonly plannedSeconds: number;
  readonly seconds: number;
  /** The most that a packet left after its time. Null when not every packet was seen to leave. */
  readonly longestLag: number | null;
}

const FIRST_CAPACITY = 4096;

/** What one tcpreplay sends: the packets of a port pair, or all packets on a single interface. */
export class Lane {
  packets = 0;
  /** Set when the packets leave evenly spaced, and not at their own times. */
  packetsPerSecond: number | undefined;
  private times: Float64Array = new Float64Array(FIRST_CAPACITY);
  private seen = 0;
  private firstSeen = 0;
  private lastSeen = 0;
  private lag = 0;

  /** There is a file for each interface. */
  constructor(
    readonly interfaces: readonly NetworkInterface[],
    readonly files: readonly string[],
  ) {}

  plan(time: number): void {
    if (this.packets === this.times.length) this.times = grown(this.times, 2 * this.packets);
    this.times[this.packets++] = time;
  }

  /** At the mean rate over `duration`, or else over the packets' own span. */
  spaceEvenly(duration: number): void {
    const seconds = duration > 0 && Number.isFinite(duration) ? duration : this.plannedSeconds;
    if (seconds > 0) this.packetsPerSecond = this.packets / seconds;
  }

  get plannedSeconds(): number {
    return this.packets === 0 ? 0 : this.dueAt(this.packets - 1);
  }

  /** For each packet that was captured as it left, in order. A double holds the wall clock to a microsecond. */
  see(time: number): void {
    if (this.seen === 0) this.firstSeen = time;
    this.lastSeen = time;
    if (this.seen < this.packets) this.lag = Math.max(this.lag, time - this.firstSeen - this.dueAt(this.seen));
    this.seen++;
  }

  /** `statedSeconds` is what tcpreplay says that it took, which is less exact than a whole capture. */
  pace(statedSeconds: number): Pace {
    const { plannedSeconds } = this;
    if (this.seen !== this.packets) return { plannedSeconds, seconds: statedSeconds, longestLag: null };
    return { plannedSeconds, seconds: this.lastSeen - this.firstSeen, longestLag: this.lag };
  }

  private dueAt(index: number): number {
    return this.packetsPerSecond === undefined ? this.times[index] - this.times[0] : index / this.packetsPerSecond;
  }
}

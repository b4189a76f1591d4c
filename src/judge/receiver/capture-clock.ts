import type { StampClock } from './stamp-clock.js';

/** A capture that begins later than this many seconds after 1970 is dated, and stamps never are. */
const FIRST_DATED_SECOND = 1e8;

/** The differences between arrival and stamp, for one kind of stamp. */
class Differences {
  least: number = Number.POSITIVE_INFINITY;
  most: number = Number.NEGATIVE_INFINITY;

  add(difference: number): void {
    if (difference < this.least) this.least = difference;
    if (difference > this.most) this.most = difference;
  }
}

/** Stands in for a capture's clock during a first look, and finds how that lies to the clock of the stamps. Times are in nanoseconds. */
export class ClockSurvey implements StampClock {
  /** The capture's unit of time. */
  resolution = 1;
  private readonly long: Differences = new Differences();
  private readonly short: Differences = new Differences();
  /** Short differences count from the first of them, since they wrap. */
  private firstShort: number | undefined = undefined;

  latencyOf(stamp: number, arrival: number): number {
    this.long.add(arrival - stamp);
    return 0;
  }

  latencyOfShort(stamp: number, arrival: number): number {
    this.firstShort ??= (arrival - stamp) | 0;
    this.short.add(this.firstShort + ((arrival - stamp - this.firstShort) | 0));
    return 0;
  }

  /** How far the latencies lie apart. */
  spread(): number {
    return Math.max(0, this.long.most - this.long.least, this.short.most - this.short.least);
  }

  /** Arrivals count from `epoch` seconds. Where the clocks differ, latencies are taken above their minimum. */
  result(epoch: number, maxDelay: number): { clock: StampClock; isSame: boolean } {
    const shift = epoch * 1e9;
    const [long, short] = [this.long.least, this.short.least];
    const isPlausible = (latency: number): boolean => latency >= -this.resolution && latency <= maxDelay;
    const isSame =
      (!Number.isFinite(long) || (epoch < FIRST_DATED_SECOND && isPlausible(long + shift))) &&
      (!Number.isFinite(short) || (epoch < FIRST_DATED_SECOND && isPlausible((short + (shift % 2 ** 32)) | 0)));
    const longOffset = isSame || !Number.isFinite(long) ? -shift : long;
    const shortOffset = isSame || !Number.isFinite(short) ? -(shift % 2 ** 32) : short;
    const clock: StampClock = {
      latencyOf: (stamp, arrival) => Math.max(0, arrival - stamp - longOffset),
      latencyOfShort: (stamp, arrival) => Math.max(0, (arrival - stamp - shortOffset) | 0),
    };
    return { clock, isSame };
  }
}

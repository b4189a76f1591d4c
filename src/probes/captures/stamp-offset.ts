import type { LatencyRule } from '../receiver/latency-figures.js';

/** A capture that begins later than this many seconds after 1970 is dated, and stamps never are. */
const FIRST_DATED_SECOND = 1e8;

/** So large a share of the stamps may lie after their arrivals through damage, and the offset is still taken for 0. */
const DAMAGED_SHARE = 0.1;

/** The differences between arrival and stamp, for one kind of stamp. */
class Differences {
  count = 0;
  least: number = Number.POSITIVE_INFINITY;
  most: number = Number.NEGATIVE_INFINITY;

  add(difference: number): void {
    this.count++;
    if (difference < this.least) this.least = difference;
    if (difference > this.most) this.most = difference;
  }
}

/**
 * Finds the offset between the stamps and a capture's times. It serves as the rule during a first look at the capture, and
 * only collects the differences. Times are in nanoseconds.
 */
export class StampOffset implements LatencyRule {
  /** The capture's unit of time. */
  private resolution = 1;
  /** Arrivals count from so many seconds. */
  private epoch = 0;
  private readonly long: Differences = new Differences();
  /** These have a stamp that is not after their arrival, if the offset is 0. */
  private readonly possible: Differences = new Differences();
  private readonly short: Differences = new Differences();
  /** Short differences count from the first of them, since they wrap. */
  private firstShort: number | undefined = undefined;

  begin(epoch: number, resolution: number): void {
    this.epoch = epoch;
    this.resolution = resolution;
  }

  latencyOf(stamp: number, arrival: number): number {
    this.long.add(arrival - stamp);
    if (arrival - stamp + this.epoch * 1e9 >= -this.resolution) this.possible.add(arrival - stamp);
    return 0;
  }

  latencyOfShort(stamp: number, arrival: number): number {
    this.firstShort ??= (arrival - stamp) | 0;
    this.short.add(this.firstShort + ((arrival - stamp - this.firstShort) | 0));
    return 0;
  }

  /** Says how far the latencies lie apart. */
  spread(): number {
    return Math.max(0, this.long.most - this.long.least, this.short.most - this.short.least);
  }

  /** Unless the offset is 0, latencies are taken above their minimum. */
  result(maxDelay: number): { rule: LatencyRule; isZero: boolean } {
    const { epoch, possible } = this;
    const shift = epoch * 1e9;
    const [long, short] = [this.long.least, this.short.least];
    const hasDamage = long + shift < -maxDelay && possible.count >= (1 - DAMAGED_SHARE) * this.long.count;
    const isPlausible = (latency: number): boolean => latency >= -this.resolution && latency <= maxDelay;
    const isZero =
      (!Number.isFinite(long) ||
        (epoch < FIRST_DATED_SECOND && isPlausible((hasDamage ? possible.least : long) + shift))) &&
      (!Number.isFinite(short) || (epoch < FIRST_DATED_SECOND && isPlausible((short + (shift % 2 ** 32)) | 0)));
    const longOffset = isZero || !Number.isFinite(long) ? -shift : long;
    const shortOffset = isZero || !Number.isFinite(short) ? -(shift % 2 ** 32) : short;
    const rule: LatencyRule = {
      latencyOf: (stamp, arrival) => Math.max(0, arrival - stamp - longOffset),
      latencyOfShort: (stamp, arrival) => Math.max(0, (arrival - stamp - shortOffset) | 0),
    };
    return { rule, isZero };
  }
}

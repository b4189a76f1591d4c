import { TimeSeries } from '../../../base/time-series.js';

const FIRST_WIDTH: number = 2 ** -16;
const MOST_BINS = 256;
/** A chart has at least so many intervals, and otherwise so many packets in each, since rates would be noise with fewer. */
const ENOUGH = 16;

export interface Interval {
  sent: number;
  lost: number;
  /** In seconds, of the packets that arrived. */
  latencySum: number;
  maxLatency: number;
}

/** The packets' fates by the time of their sending. */
export class OverTime extends TimeSeries<Interval> {
  constructor() {
    super(FIRST_WIDTH, MOST_BINS, absorb);
  }

  arrive(time: number, latency: number): void {
    const interval = this.binAt(time, emptyInterval);
    interval.sent++;
    interval.latencySum += latency;
    if (latency > interval.maxLatency) interval.maxLatency = latency;
  }

  lose(time: number): void {
    const interval = this.binAt(time, emptyInterval);
    interval.sent++;
    interval.lost++;
  }

  intervals(packets: number): readonly Interval[] {
    while (this.bins.length > Math.max(ENOUGH, packets / ENOUGH)) this.widen();
    return this.bins;
  }
}

function emptyInterval(): Interval {
  return { sent: 0, lost: 0, latencySum: 0, maxLatency: 0 };
}

function absorb(earlier: Interval, later: Interval): void {
  earlier.sent += later.sent;
  earlier.lost += later.lost;
  earlier.latencySum += later.latencySum;
  earlier.maxLatency = Math.max(earlier.maxLatency, later.maxLatency);
}

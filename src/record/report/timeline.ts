import { Random } from '../../base/random.js';
import { BOUNDARY_SLACK, MOST_INTERVALS, TimeSeries } from '../../base/time-series.js';
import type { Batch } from '../../traffic/batch.js';
import type { Traffic } from '../../traffic/traffic.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import type { PacketObserver } from '../statistics.js';

const MOST_DOTS = 20_000;

/** A bounded sample of the packets. Whenever it is full, about half of it is dropped and the rate halves. */
class DotSample {
  count = 0;
  /** One packet in this many is kept. */
  thinning = 1;
  readonly times: Float64Array = new Float64Array(MOST_DOTS);
  readonly flows: Float64Array = new Float64Array(MOST_DOTS);
  readonly templates: Int32Array = new Int32Array(MOST_DOTS);
  /** Every n-th packet would beat against the flows' own rhythm, and show a pattern that is not there. */
  private readonly random: Random = new Random(0, 0, 0);

  offer(time: number, flow: number, template: number): void {
    if (this.thinning > 1 && (this.random.nextWord() >>> 0) * this.thinning >= 2 ** 32) return;
    if (this.count === MOST_DOTS) this.halve();
    this.times[this.count] = time;
    this.flows[this.count] = flow;
    this.templates[this.count++] = template;
  }

  private halve(): void {
    this.count = 0;
    this.thinning *= 2;
    for (let index = 0; index < MOST_DOTS; index++) {
      if (this.random.nextWord() < 0) continue;
      this.times[this.count] = this.times[index];
      this.flows[this.count] = this.flows[index];
      this.templates[this.count++] = this.templates[index];
    }
  }
}

/** The upper ends of RMON's size classes, which count the FCS. One more class holds all longer frames. */
export const SIZE_CLASSES: readonly number[] = [64, 127, 255, 511, 1023, 1518];

const INTERVALS = { fewest: 10, most: 400, packetsInEach: 200 } as const;

export class Interval {
  packets = 0;
  bytes = 0;
  newFlows = 0;
  mostOpen = 0;
  /** After its last packet. */
  leftOpen = 0;

  absorb(later: Interval): void {
    this.packets += later.packets;
    this.bytes += later.bytes;
    this.newFlows += later.newFlows;
    this.mostOpen = Math.max(this.mostOpen, later.mostOpen);
    this.leftOpen = later.leftOpen;
  }
}

/** A run over time, in a bounded number of intervals from its first possible packet on. */
export class Timeline implements PacketObserver {
  readonly begin: number;
  readonly sizes: Float64Array = new Float64Array(SIZE_CLASSES.length + 1);
  readonly dots: DotSample = new DotSample();
  private readonly series: TimeSeries<Interval>;

  constructor(private readonly traffic: Traffic) {
    const { packets, end } = traffic.expected;
    this.begin = traffic.begin;
    // A shard has the intervals of its whole run.
    const count = Math.min(
      INTERVALS.most,
      Math.max(INTERVALS.fewest, packets / traffic.share / INTERVALS.packetsInEach),
    );
    const width = roundWidth(Math.max(1e-6, (end - this.begin) / count));
    this.series = new TimeSeries<Interval>(width, MOST_INTERVALS, (earlier, later) => earlier.absorb(later));
  }

  get intervals(): readonly Interval[] {
    return this.series.bins;
  }

  /** It is in seconds, and doubles when a run outlasts its forecast. */
  get width(): number {
    return this.series.width;
  }

  observe(batch: Batch, row: number, isNewFlow: boolean, openFlows: number, closes: boolean): void {
    const interval = this.series.binAt(batch.time[row] - this.begin, intervalAfter, BOUNDARY_SLACK);
    const length = batch.length[row];
    interval.packets++;
    interval.bytes += length;
    if (isNewFlow) interval.newFlows++;
    interval.mostOpen = Math.max(interval.mostOpen, openFlows);
    interval.leftOpen = closes ? openFlows - 1 : openFlows;
    let sizeClass = 0;
    while (sizeClass < SIZE_CLASSES.length && length + FCS_LENGTH > SIZE_CLASSES[sizeClass]) sizeClass++;
    this.sizes[sizeClass]++;
    this.dots.offer(batch.time[row], batch.flow[row], this.traffic.steps.origin[batch.step[row]]);
  }
}

function intervalAfter(previous: Interval | undefined): Interval {
  const interval = new Interval();
  interval.mostOpen = interval.leftOpen = previous?.leftOpen ?? 0;
  return interval;
}

/** The nearest 1, 2 or 5 times a power of ten. */
function roundWidth(seconds: number): number {
  const exponent = Math.floor(Math.log10(seconds));
  const mantissa = seconds / 10 ** exponent;
  return Number(`${[1, 2, 5].find((step) => mantissa < 1.5 * step) ?? 10}e${exponent}`);
}

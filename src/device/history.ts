import { BOUNDARY_SLACK, MOST_INTERVALS, TimeSeries } from '../base/time-series.js';
import type { DeviceHistory } from '../record/delivery/device-summary.js';

/** What happened in one interval. The first five go by direction, and the last two by stage. */
export interface Sample {
  readonly offeredBytes: number[];
  readonly arrivedBytes: number[];
  readonly arrivals: number[];
  readonly latencySum: number[];
  readonly maxLatency: number[];
  readonly lost: number[];
  readonly peakBacklog: number[];
}

function absorb(earlier: Sample, later: Sample): void {
  for (const name of Object.keys(earlier) as (keyof Sample)[]) {
    const isPeak = name === 'maxLatency' || name === 'peakBacklog';
    for (const [index, value] of later[name].entries())
      earlier[name][index] = isPeak ? Math.max(earlier[name][index], value) : earlier[name][index] + value;
  }
}

/** A device over time, in a bounded number of intervals. It costs nothing for each packet. */
export class History {
  private readonly samples: TimeSeries<Sample>;

  constructor(
    private readonly begin: number,
    width: number,
  ) {
    this.samples = new TimeSeries(width, MOST_INTERVALS, absorb);
  }

  /** Gives the end of the current interval. It is a hair early, so that a tick on the boundary is in the next one. */
  nextEnd(): number {
    return this.begin + (this.samples.bins.length + 1 - BOUNDARY_SLACK) * this.samples.width;
  }

  close(sample: Sample): void {
    this.samples.push(sample);
  }

  result(): DeviceHistory {
    const { begin } = this;
    const { width, bins: samples } = this.samples;
    const series = <T>(name: keyof Sample, read: (value: number, arrivals: number) => T): T[][] =>
      (samples.at(0)?.[name] ?? []).map((_, index) =>
        samples.map((sample) => read(sample[name][index], sample.arrivals[index])),
      );
    return {
      begin,
      width,
      offeredBytes: series('offeredBytes', Number),
      arrivedBytes: series('arrivedBytes', Number),
      lost: series('lost', Number),
      peakBacklog: series('peakBacklog', Number),
      meanLatency: series('latencySum', (sum, arrivals) => (arrivals > 0 ? sum / arrivals : null)),
      maxLatency: series('maxLatency', (max, arrivals) => (arrivals > 0 ? max : null)),
    };
  }
}

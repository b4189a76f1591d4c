import type { DeviceHistory } from '../record/delivery/device-summary.js';

const MOST_INTERVALS = 1000;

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

function merged(earlier: Sample, later: Sample): Sample {
  const join = (name: keyof Sample): number[] =>
    earlier[name].map((value, index) => {
      const isPeak = name === 'maxLatency' || name === 'peakBacklog';
      return isPeak ? Math.max(value, later[name][index]) : value + later[name][index];
    });
  return Object.fromEntries(
    (Object.keys(earlier) as (keyof Sample)[]).map((name) => [name, join(name)]),
  ) as object as Sample;
}

/** A device over time, in a bounded number of intervals. It costs nothing for each packet. */
export class History {
  private samples: Sample[] = [];

  constructor(
    private readonly begin: number,
    private width: number,
  ) {}

  /** When the current interval ends. It is a hair early, so that a tick on the boundary is in the next one. */
  nextEnd(): number {
    return this.begin + (this.samples.length + 1 - 1e-6) * this.width;
  }

  close(sample: Sample): void {
    const { samples } = this;
    if (samples.push(sample) < MOST_INTERVALS) return;
    this.samples = Array.from({ length: MOST_INTERVALS / 2 }, (_, index) =>
      merged(samples[2 * index], samples[2 * index + 1]),
    );
    this.width *= 2;
  }

  result(): DeviceHistory {
    const { begin, width, samples } = this;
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

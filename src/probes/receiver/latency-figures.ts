import type { TimestampRounding } from '../../capture/writer.js';
import { LatencyHistogram, toNanosecond } from '../../record/delivery/latency.js';
import { type ReceivedLatency, WINDOWS_SHOWN } from '../../record/receiver-summary.js';

/** Turns a stamp and an arrival time into a latency. All are in nanoseconds. */
export interface LatencyRule {
  latencyOf(stamp: number, arrival: number): number;
  /** This takes a stamp that holds only the low 32 bits. */
  latencyOfShort(stamp: number, arrival: number): number;
}

/** This serves stamps and arrivals that count from the same moment. */
export const PLAIN_DIFFERENCE: LatencyRule = {
  latencyOf: (stamp, arrival) => Math.max(0, arrival - stamp),
  latencyOfShort: (stamp, arrival) => (arrival - stamp) >>> 0,
};

/** Gives a simulated time as a capture with this rounding would state it. */
export function inNanoseconds(time: number, rounding: TimestampRounding): number {
  const seconds = Math.floor(time);
  return seconds * 1e9 + rounding(time - seconds, 1e9);
}

export function zeroed<Name extends string>(names: readonly Name[]): Record<Name, number> {
  return Object.fromEntries(names.map((name) => [name, 0])) as Record<Name, number>;
}

/** In nanoseconds, as all times here. */
const WINDOW = 5e8;
const LOWEST_BUCKET = 10_000;
const DECADES = 5;

export class Jitter {
  value = 0;
  private previous = 0;

  add(latency: number): void {
    this.value += (Math.abs(latency - this.previous) - this.value) / 16;
    this.previous = latency;
  }
}

/** TRex's figures for one kind of packet. */
export class LatencyFigures {
  private readonly all: LatencyHistogram = new LatencyHistogram();
  private readonly jitter: Jitter = new Jitter();
  /** By decade and leading digit. */
  private readonly buckets: Float64Array = new Float64Array(10 * DECADES);
  private readonly maxima: number[] = [];
  private average = 0;
  /** The window that is open. */
  private windowEnd = 0;
  private count = 0;
  private sum = 0;
  private max = 0;

  add(latency: number, arrival: number): void {
    if (arrival >= this.windowEnd) {
      this.closeWindow();
      this.windowEnd = (Math.floor(arrival / WINDOW) + 1) * WINDOW;
    }
    this.count++;
    this.sum += latency;
    if (latency > this.max) this.max = latency;
    this.all.add(latency / 1e9);
    this.jitter.add(latency);
    for (let decade = 0, unit = LOWEST_BUCKET; decade < DECADES && latency >= unit; decade++, unit *= 10)
      if (latency < 10 * unit) this.buckets[10 * decade + Math.floor(latency / unit)]++;
  }

  /** After the last packet. `jitter` takes the place of that over all packets. */
  finish(jitter: number = this.jitter.value): ReceivedLatency | null {
    this.closeWindow();
    const figures = this.all.figures();
    const used = [...this.buckets.entries()].filter(([, count]) => count > 0);
    return (
      figures && {
        ...figures,
        jitter: toNanosecond(jitter / 1e9),
        average: toNanosecond(this.average / 1e9),
        windows: this.maxima.map((max) => toNanosecond(max / 1e9)),
        histogram: Object.fromEntries(used.map(([at, count]) => [(at % 10) * 10 ** Math.floor(1 + at / 10), count])),
      }
    );
  }

  private closeWindow(): void {
    if (this.count === 0) return;
    const mean = this.sum / this.count;
    this.average = this.maxima.length === 0 ? mean : (this.average + mean) / 2;
    if (this.maxima.push(this.max) > WINDOWS_SHOWN) this.maxima.shift();
    this.count = this.sum = this.max = 0;
  }
}

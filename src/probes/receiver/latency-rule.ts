import type { TimestampRounding } from '../../capture/writer.js';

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

import type { TimestampRounding } from '../../capture/writer.js';

/** Turns a stamp and an arrival time into a latency. All are in nanoseconds. */
export interface StampClock {
  latencyOf(stamp: number, arrival: number): number;
  /** For a stamp that holds only the low 32 bits. */
  latencyOfShort(stamp: number, arrival: number): number;
}

/** For stamps and arrivals that one clock gave. */
export const ONE_CLOCK: StampClock = {
  latencyOf: (stamp, arrival) => Math.max(0, arrival - stamp),
  latencyOfShort: (stamp, arrival) => (arrival - stamp) >>> 0,
};

/** A simulated time, as a capture with this rounding would state it. */
export function inNanoseconds(time: number, rounding: TimestampRounding): number {
  const seconds = Math.floor(time);
  return seconds * 1e9 + rounding(time - seconds, 1e9);
}

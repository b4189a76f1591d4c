import { largeArray } from '../../../base/huge-pages.js';

const FIRST_ROOM = 256;

/** When each packet of one template was captured. */
export class CapturedTimes {
  count = 0;
  seconds: Float64Array = new Float64Array(FIRST_ROOM);
  nanoseconds: Float64Array = new Float64Array(FIRST_ROOM);

  /** Begins a template of so many packets. */
  reset(packets: number): void {
    this.count = 0;
    if (packets <= this.seconds.length) return;
    this.seconds = largeArray(Float64Array, 2 * packets);
    this.nanoseconds = largeArray(Float64Array, 2 * packets);
  }

  push(seconds: number, nanoseconds: number): void {
    this.seconds[this.count] = seconds;
    this.nanoseconds[this.count++] = nanoseconds;
  }
}

/** Seconds from the packet at `index` to the next. */
export type GapMeasure = (times: CapturedTimes, index: number) => number;

/** Each time becomes a double first, as in the manual's simulator. Its tables depend on that rounding. */
export function differenceOfDoubles({ seconds, nanoseconds }: CapturedTimes, index: number): number {
  return seconds[index + 1] + nanoseconds[index + 1] / 1e9 - (seconds[index] + nanoseconds[index] / 1e9);
}

function exactDifference({ seconds, nanoseconds }: CapturedTimes, index: number): number {
  return ((seconds[index + 1] - seconds[index]) * 1e9 + (nanoseconds[index + 1] - nanoseconds[index])) / 1e9;
}

export function chooseGapMeasure({ nanoseconds, count }: CapturedTimes): GapMeasure {
  for (let index = 0; index < count; index++)
    if (Math.round(nanoseconds[index] / 1000) * 1000 !== nanoseconds[index]) return exactDifference;
  return differenceOfDoubles;
}

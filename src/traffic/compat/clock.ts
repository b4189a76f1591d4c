import { ERF_UNITS_PER_SECOND } from '../../capture/erf.js';

/** TRex cuts a time down to whole nanoseconds, and then cuts again to the file's unit. */
export function truncatingClock(fraction: number, unitsPerSecond: number): number {
  const nanoseconds = Math.floor(fraction * 1e9);
  if (unitsPerSecond === ERF_UNITS_PER_SECOND) return Math.floor(4_294_967_295.9 * (nanoseconds / 1e9));
  return Math.floor(nanoseconds / (1e9 / unitsPerSecond));
}

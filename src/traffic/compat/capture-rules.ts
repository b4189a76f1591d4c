import { ERF_UNITS_PER_SECOND } from '../../capture/erf.js';
import { snapLengthCovering } from '../../capture/formats.js';
import type { CaptureRules } from '../traffic.js';

export const COMPAT_MODES = ['v3'] as const;
export type CompatMode = (typeof COMPAT_MODES)[number];

/** TRex cuts a time down to whole nanoseconds, and then cuts again to the file's unit. */
function truncating(fraction: number, unitsPerSecond: number): number {
  const nanoseconds = Math.floor(fraction * 1e9);
  if (unitsPerSecond === ERF_UNITS_PER_SECOND) return Math.floor(4_294_967_295.9 * (nanoseconds / 1e9));
  return Math.floor(nanoseconds / (1e9 / unitsPerSecond));
}

const V3_SNAP_LENGTH = 2000;
/** TRex refuses longer frames, so for those the usual rule holds. */
const LONGEST_V3_FRAME = 9238 + 64;

/** How TRex 3.08 writes a capture, whatever made the traffic. */
export const V3_CAPTURE_RULES: CaptureRules = {
  rounding: truncating,
  snapLength: (longestFrame: number): number =>
    longestFrame <= LONGEST_V3_FRAME ? V3_SNAP_LENGTH : snapLengthCovering(longestFrame),
};

import { snapLengthCovering } from '../../capture/formats.js';
import type { CaptureRules } from '../traffic.js';
import { truncatingClock } from './clock.js';

const V3_SNAP_LENGTH = 2000;
/** TRex refuses longer frames, so for those the usual rule holds. */
const LONGEST_V3_FRAME = 9238 + 64;

/** How TRex 3.08 writes a capture, whatever made the traffic. */
export const V3_CAPTURE_RULES: CaptureRules = {
  clock: truncatingClock,
  snapLength: (longestFrame: number): number =>
    longestFrame <= LONGEST_V3_FRAME ? V3_SNAP_LENGTH : snapLengthCovering(longestFrame),
};

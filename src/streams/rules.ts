import { snapLengthCovering } from '../capture/formats.js';
import { nearestUnit } from '../capture/writer.js';
import { TAG } from '../traffic/stream-marks.js';
import type { CaptureRules } from '../traffic/traffic.js';
import type { IpHeaders } from './frames/headers.js';
import { TimedTrailer, type Trailer } from './frames/trailer.js';
import { FLAG, type StreamProfile } from './profile/profile.js';
import { type ProgramRules, STANDARD_PROGRAM_RULES } from './program/program-rules.js';

/** Every seam at which `--compat` changes a stateless run. */
export interface StreamRules {
  adjustProfile(profile: StreamProfile): StreamProfile;
  /** Whether short bursts count with their true rates when there is nothing else. */
  readonly trustsBursts: boolean;
  keepsSourceMac(flags: number): boolean;
  /** Whether a stream without marks has its own IP id or flow label lowered. `hasMarks` is about the whole run. */
  lowersTag(tag: number, hasMarks: boolean): boolean;
  readonly program: ProgramRules;
  /** `outer` is the frame's outermost IP header. */
  trailer(counter: number, outer: IpHeaders | undefined): Trailer;
  /** What the cores' packets are merged by. */
  mergeKey(time: number): number;
  captureRules(mergesCores: boolean): CaptureRules;
}

export const STANDARD_RULES: StreamRules = {
  adjustProfile: (profile) => profile,
  trustsBursts: true,
  keepsSourceMac: (flags) => (flags & FLAG.keepsSource) !== 0,
  lowersTag: (tag, hasMarks) => hasMarks && tag >= TAG.first && tag <= TAG.latency,
  program: STANDARD_PROGRAM_RULES,
  trailer: (counter, outer) => new TimedTrailer(counter, outer),
  mergeKey: (time) => time,
  captureRules: () => ({ rounding: nearestUnit, snapLength: snapLengthCovering }),
};

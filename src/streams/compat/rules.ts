import type { CompatMode } from '../../traffic/compat/capture-rules.js';
import { V3_CAPTURE_RULES } from '../../traffic/compat/capture-rules.js';
import { TAG, TRAILER } from '../../traffic/stream-marks.js';
import { type Trailer, writeTrailerHead } from '../frames/trailer.js';
import type { Instruction } from '../profile/instructions.js';
import { FLAG, type StreamProfile } from '../profile/profile.js';
import { STANDARD_RULES, type StreamRules } from '../rules.js';
import { V3_PROGRAM_RULES } from './program.js';

/** What TRex states once it has merged the files of several cores. */
const MERGED_SNAP_LENGTH = 65_535;

/** TRex's Python reads a list, and loses some keys on the way to its simulator. */
function asLoadedByTrex(profile: StreamProfile): StreamProfile {
  if (profile.form === 'batch') return profile;
  const stripped = (instruction: Instruction): Instruction => {
    if (instruction.type === 'flow_var') return { ...instruction, init: undefined };
    return instruction.type === 'tuple_flow_var' ? { ...instruction, isUnlimited: false } : instruction;
  };
  const streams = profile.streams.map((stream) => ({
    ...stream,
    program: stream.program.map(stripped),
    stats: stream.stats && { ...stream.stats, vxlan: false },
  }));
  return { ...profile, streams };
}

class ConstantTrailer implements Trailer {
  constructor(private readonly counter: number) {}

  write(_bytes: Uint8Array, view: DataView, _start: number, end: number): void {
    const at = end - TRAILER.length;
    writeTrailerHead(view, at, this.counter);
    view.setUint32(at + TRAILER.sequence, 0x1234_5678, true);
    view.setUint32(at + TRAILER.time, 0xccdd_eeff, true);
    view.setUint32(at + TRAILER.time + 4, 0x8899_aabb, true);
  }
}

const V3_RULES: StreamRules = {
  adjustProfile: asLoadedByTrex,
  trustsBursts: false,
  keepsSourceMac: (flags) =>
    STANDARD_RULES.keepsSourceMac(flags) && (flags & FLAG.destinationMode) <= FLAG.keepsDestination,
  lowersTag: (tag) => tag >= TAG.first,
  program: V3_PROGRAM_RULES,
  trailer: (counter) => new ConstantTrailer(counter),
  mergeKey(time: number): number {
    const seconds = Math.floor(time);
    return seconds * 1e6 + V3_CAPTURE_RULES.rounding(time - seconds, 1e6);
  },
  captureRules: (mergesCores) =>
    mergesCores ? { ...V3_CAPTURE_RULES, snapLength: () => MERGED_SNAP_LENGTH } : V3_CAPTURE_RULES,
};

export function rulesFor(compat: CompatMode | undefined): StreamRules {
  return compat === 'v3' ? V3_RULES : STANDARD_RULES;
}

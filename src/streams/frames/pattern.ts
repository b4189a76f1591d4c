import type { StatsGroup } from '../../traffic/stream-marks.js';
import { ETHERNET, MAC_LENGTH } from '../../wire/ethernet.js';
import { FLAG, isDummy, type Stream } from '../profile/profile.js';
import { compileProgram, type Program } from '../program/program.js';
import type { StreamRules } from '../rules.js';
import { markedIp } from './groups.js';
import { findIp } from './headers.js';
import { mark } from './marks.js';
import type { Trailer } from './trailer.js';

/** All from which a stream's packets are made. */
export interface Pattern {
  /** Marked, and with the port's MAC addresses. */
  readonly frame: Uint8Array;
  readonly program: Program;
  readonly trailer: Trailer | undefined;
}

export interface PortMacs {
  readonly source: number;
  readonly destination: number;
}

export function patternOf(
  stream: Stream,
  groups: ReadonlyMap<number, StatsGroup>,
  macs: PortMacs,
  rules: StreamRules,
): Pattern {
  const frame = Buffer.from(stream.frame);
  const group = stream.stats && !isDummy(stream) ? groups.get(stream.stats.group) : undefined;
  const ip = markedIp(stream);
  if (ip) mark(frame, ip, group?.tag);
  if (!rules.keepsSourceMac(stream.flags)) frame.writeUIntBE(macs.source, ETHERNET.source, MAC_LENGTH);
  if ((stream.flags & FLAG.destinationMode) !== FLAG.keepsDestination)
    frame.writeUIntBE(macs.destination, ETHERNET.destination, MAC_LENGTH);
  return {
    frame,
    program: compileProgram(stream, rules.program),
    trailer: group?.type === 'latency' ? rules.trailer(group.counter, findIp(frame)) : undefined,
  };
}

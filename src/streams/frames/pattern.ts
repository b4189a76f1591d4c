import type { StatsGroup } from '../../traffic/stream-marks.js';
import { read16, read32, write16, write32 } from '../../wire/bytes.js';
import { checksumOf } from '../../wire/checksum.js';
import { ETHERNET, MAC_LENGTH } from '../../wire/ethernet.js';
import { IPV4 } from '../../wire/ipv4.js';
import { FLOW_LABEL } from '../../wire/ipv6.js';
import { FLAG, isDummy, type Stream } from '../profile/profile.js';
import { compileProgram, type Program } from '../program/program.js';
import type { StreamRules } from '../rules.js';
import { markedIp } from './groups.js';
import { findIp, type IpHeaders } from './headers.js';
import type { Trailer } from './trailer.js';

/** Takes a tag out of the range in which a receiver would count its packet. */
const UNMARKED = 0xefff;
const LOWEST_CLASS_BIT = 0x10_0000;

function tagOf(frame: Uint8Array, { isIpv4, start }: IpHeaders): number {
  return isIpv4 ? read16(frame, start + IPV4.id) : read32(frame, start) & FLOW_LABEL;
}

/** Gives the IP header a group's tag, or else lowers its own. */
function mark(frame: Uint8Array, ip: IpHeaders, tag: number | undefined): void {
  const { isIpv4, start } = ip;
  const firstWord = read32(frame, start);
  const value = tag ?? tagOf(frame, ip) & UNMARKED;
  if (!isIpv4) {
    write32(frame, start, (firstWord & ~FLOW_LABEL) | value | (tag === undefined ? 0 : LOWEST_CLASS_BIT));
    return;
  }
  // The checksum is adjusted, so one that is wrong on purpose stays wrong.
  const replace = (at: number, word: number): void => {
    const sum = (read16(frame, start + IPV4.checksum) ^ 0xffff) + (read16(frame, at) ^ 0xffff) + word;
    write16(frame, start + IPV4.checksum, checksumOf(sum));
    write16(frame, at, word);
  };
  replace(start + IPV4.id, value);
  if (tag !== undefined) replace(start, read16(frame, start) | 1);
}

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

/** `hasMarks` says whether marked packets may travel beside this stream's, as they always may in a server. */
export function patternOf(
  stream: Stream,
  groups: ReadonlyMap<number, StatsGroup>,
  macs: PortMacs,
  rules: StreamRules,
  hasMarks: boolean = groups.size > 0,
): Pattern {
  const frame = Buffer.from(stream.frame);
  const group = stream.stats && !isDummy(stream) ? groups.get(stream.stats.group) : undefined;
  const ip = markedIp(stream);
  if (ip && (group || rules.lowersTag(tagOf(frame, ip), hasMarks))) mark(frame, ip, group?.tag);
  if (!rules.keepsSourceMac(stream.flags)) frame.writeUIntBE(macs.source, ETHERNET.source, MAC_LENGTH);
  if ((stream.flags & FLAG.destinationMode) !== FLAG.keepsDestination)
    frame.writeUIntBE(macs.destination, ETHERNET.destination, MAC_LENGTH);
  return {
    frame,
    program: compileProgram(stream, rules.program),
    trailer: group?.type === 'latency' ? rules.trailer(group.counter, findIp(frame)) : undefined,
  };
}

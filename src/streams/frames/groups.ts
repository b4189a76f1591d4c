// The groups of `flow_stats`, and what TRex asks of their streams.

import { type StatsGroup, TAG, TRAILER } from '../../traffic/stream-marks.js';
import { protocolName } from '../../wire/ip-layout.js';
import { isDummy, type Stream } from '../profile/profile.js';
import type { StreamDiagnostics } from '../profile/stream-diagnostics.js';
import type { Lengths } from '../program/lengths.js';
import { findIp, findIpInVxlan, headersEnd, type IpHeaders } from './headers.js';

const GROUPS_OF_A_TYPE = 128;
/** TRex wants the trailer of a trimmed packet to lie behind the shortest frame. */
const SHORTEST_TRIMMED = 76;

/** The IP header that holds a stream's tag. */
export function markedIp({ frame, stats }: Stream): IpHeaders | undefined {
  return stats?.vxlan ? findIpInVxlan(frame) : findIp(frame);
}

/** `ordered` is in stream order, and `lengths` in file order. */
export function groupsOf(
  ordered: readonly Stream[],
  lengths: readonly Lengths[],
  diagnostics: StreamDiagnostics,
): Map<number, StatsGroup> {
  const groups = new Map<number, StatsGroup>();
  const protocols = new Map<number, number>();
  const counters = { stats: 0, latency: 0 };
  for (const stream of ordered) {
    if (!stream.stats || isDummy(stream)) continue;
    const { type, group: id, vxlan } = stream.stats;
    const refuse = (why: string): void =>
      diagnostics.about(stream).error(stream.at('flow_stats'), `flow_stats: ${why}`);
    const ip = markedIp(stream);
    if (!ip && vxlan) refuse('vxlan needs UDP, with an Ethernet frame and an IP header 8 bytes into its payload');
    else if (!ip && type === 'stats')
      refuse('the frame has no IP header behind its VLAN tags, so it cannot be counted');
    const fault = type === 'latency' && trailerFault(headersEnd(stream.frame, ip), lengths[stream.index]);
    if (fault) refuse(fault);

    const group = groups.get(id);
    const protocol = protocols.get(id) ?? ip?.protocol;
    if (protocol !== undefined) protocols.set(id, protocol);
    if (!group) {
      const counter = counters[type]++;
      if (counter === GROUPS_OF_A_TYPE) refuse(`more than ${GROUPS_OF_A_TYPE} groups of the type ${type}; use fewer`);
      const tag = type === 'latency' ? TAG.latency : TAG.first + counter;
      groups.set(id, { id, type, counter, tag, origins: [stream.index] });
    } else if (type === 'latency' || group.type === 'latency') {
      refuse(`a latency stream shares the group ${id} with another stream; give each its own stream_id`);
    } else if (ip && protocol !== undefined && protocol !== ip.protocol) {
      const both = `${protocolName(protocol)} and ${protocolName(ip.protocol)}`;
      refuse(`the group ${id} has the protocols ${both}; give each its own stream_id`);
    } else {
      group.origins.push(stream.index);
    }
  }
  return groups;
}

function trailerFault(headers: number, { least, varies }: Lengths): string | undefined {
  const needed = Math.max(headers + TRAILER.length, varies ? SHORTEST_TRIMMED : 0);
  if (least >= needed) return undefined;
  const found = `${varies ? 'its shortest packet' : 'its frame'} has ${least} bytes`;
  return `${found}, and a latency stream needs ${needed}, for its headers and a trailer of ${TRAILER.length}; lengthen it`;
}

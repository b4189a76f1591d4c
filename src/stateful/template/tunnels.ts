// Rewriting within a tunnel: `ip_header_offset` and `tunnel: inner`.

import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import { groupFragments, reassemble } from '../../dissect/fragments.js';
import { DEEPEST_NESTING } from '../../dissect/nested.js';
import { parseIp } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { findInner } from '../../wire/tunnels.js';
import { type Layer, NO_LAYERS, type TemplatePacket } from './template.js';

const NONE: readonly IpLayout[] = [];

/** The IP packets around the rewritten one, the nearest first. */
export function layersAround({ middle, outer }: TemplatePacket): readonly IpLayout[] {
  return outer ? [...middle.map(({ ip }) => ip), outer] : NONE;
}

export function enterTunnelAt(packet: TemplatePacket, start: number, file: string): void {
  const outer = packet.ip;
  if (start === outer.start) return;
  const inner = start >= outer.transportStart && !outer.fragment ? parseIp(packet.frame, start, outer.end) : undefined;
  if (!inner || !liesWithin(inner, outer)) {
    const fix = 'give the offset of the inner IP header, and keep only whole tunnelled packets in the capture';
    fail('template', `found no IP packet at ip_header_offset; ${fix}`, { file, packet: packet.number });
  }
  packet.outer = outer;
  packet.ip = inner;
}

/** A packet that is not tunnelled stays as it is. */
export function enterTunnels(captured: readonly TemplatePacket[], warn: (message: string) => void): TemplatePacket[] {
  const packets = withTunnelsJoined(captured, warn);
  for (const packet of packets) {
    const around: Layer[] = [];
    while (around.length < DEEPEST_NESTING) {
      const inner = findInner(packet.frame, packet.ip)?.ip;
      if (!inner || !liesWithin(inner, packet.ip)) break;
      around.unshift({ ip: packet.ip, unseenSum: undefined, checksum: undefined });
      packet.ip = inner;
    }
    packet.outer = around.pop()?.ip;
    packet.middle = around.length > 0 ? around : NO_LAYERS;
  }
  return packets;
}

function liesWithin(inner: IpLayout, outer: IpLayout): boolean {
  return inner.end <= outer.end && inner.end >= inner.transportStart;
}

/** A tunnel's datagram that was fragmented becomes one packet, in the place of its last fragment. */
function withTunnelsJoined(packets: readonly TemplatePacket[], warn: (message: string) => void): TemplatePacket[] {
  const dropped = new Set<TemplatePacket>();
  const joined: number[] = [];
  const broken: number[] = [];
  for (const fragments of groupFragments(packets)) {
    const datagram = reassemble(fragments);
    if (!datagram || !findInner(datagram.frame, datagram.ip)) continue;
    (datagram.hasEnd ? joined : broken).push(fragments[0].number);
    if (!datagram.hasEnd) continue;
    const last = fragments.reduce((latest, each) => (each.number > latest.number ? each : latest));
    for (const fragment of fragments) if (fragment !== last) dropped.add(fragment);
    [last.frame, last.ip] = [datagram.frame, datagram.ip];
  }
  const report = (numbers: readonly number[], what: string): void => {
    if (numbers.length > 0)
      warn(`${counted(numbers.length, 'fragmented tunnel packet')}, first at packet ${numbers[0]}: ${what}`);
  };
  report(joined, 'put together, so that tunnel: inner can rewrite what is within');
  report(broken, 'the last fragment is missing, so the outer header is rewritten');
  return packets.filter((packet) => !dropped.has(packet));
}

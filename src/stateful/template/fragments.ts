import { latin1 } from '../../wire/bytes.js';
import { addressLength, sourceAt } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import type { TemplatePacket } from './template.js';

/** The same for all fragments of one datagram. */
export function datagramKey(frame: Uint8Array, ip: IpLayout): string {
  return `${ip.fragment?.id} ${ip.fragment?.protocol} ${latin1(frame, sourceAt(ip), sourceAt(ip) + 2 * addressLength(ip))}`;
}

export function fragmentOffset(packet: TemplatePacket): number {
  return packet.ip.fragment?.offset ?? 0;
}

/** The captured part of the datagram that a fragment carries. */
export function fragmentData({ frame, ip }: TemplatePacket): Uint8Array {
  return frame.subarray(ip.fragment?.start, ip.end);
}

/** The fragments of each datagram in order of offset, with any copies. Other data at a known offset starts another datagram. */
export function groupFragments(packets: readonly TemplatePacket[]): TemplatePacket[][] {
  const datagrams: TemplatePacket[][] = [];
  const latest = new Map<string, { fragments: TemplatePacket[]; byOffset: Map<number, TemplatePacket> }>();
  for (const packet of packets) {
    if (!packet.ip.fragment) continue;
    const key = datagramKey(packet.frame, packet.ip);
    let datagram = latest.get(key);
    const earlier = datagram?.byOffset.get(fragmentOffset(packet));
    if (!datagram || (earlier && Buffer.compare(fragmentData(earlier), fragmentData(packet)) !== 0)) {
      datagram = { fragments: [], byOffset: new Map() };
      datagrams.push(datagram.fragments);
      latest.set(key, datagram);
    }
    datagram.fragments.push(packet);
    datagram.byOffset.set(fragmentOffset(packet), packet);
  }
  for (const fragments of datagrams) fragments.sort((a, b) => fragmentOffset(a) - fragmentOffset(b));
  return datagrams;
}

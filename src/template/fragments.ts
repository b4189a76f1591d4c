import { latin1 } from '../wire/bytes.js';
import { addressLength, sourceAt } from '../wire/ip.js';
import type { IpLayout } from '../wire/ip-layout.js';
import type { TemplatePacket } from './template.js';

/** The same for all fragments of one datagram. */
export function datagramKey(frame: Uint8Array, ip: IpLayout): string {
  return `${ip.fragment?.id} ${ip.protocol} ${latin1(frame, sourceAt(ip), sourceAt(ip) + 2 * addressLength(ip))}`;
}

export function fragmentOffset(packet: TemplatePacket): number {
  return packet.ip.fragment?.offset ?? 0;
}

/** The fragments of each datagram, in order of offset. An offset that comes again starts another datagram. */
export function groupFragments(packets: readonly TemplatePacket[]): TemplatePacket[][] {
  const datagrams: Map<number, TemplatePacket>[] = [];
  const latest = new Map<string, Map<number, TemplatePacket>>();
  for (const packet of packets) {
    if (!packet.ip.fragment) continue;
    const key = datagramKey(packet.frame, packet.ip);
    let datagram = latest.get(key);
    if (!datagram || datagram.has(fragmentOffset(packet))) {
      datagram = new Map();
      datagrams.push(datagram);
      latest.set(key, datagram);
    }
    datagram.set(fragmentOffset(packet), packet);
  }
  const byOffset = (a: TemplatePacket, b: TemplatePacket): number => fragmentOffset(a) - fragmentOffset(b);
  return datagrams.map((datagram: Map<number, TemplatePacket>): TemplatePacket[] =>
    [...datagram.values()].sort(byOffset),
  );
}

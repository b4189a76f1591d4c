import { joined, latin1, read16, write16 } from '../wire/bytes.js';
import { findIpHeader } from '../wire/ethernet.js';
import { addressLength, lengthFieldAt, lengthFieldValue, parseIp, sourceAt } from '../wire/ip.js';
import type { IpLayout } from '../wire/ip-layout.js';
import { DONT_FRAGMENT, IPV4 } from '../wire/ipv4.js';
import { IPV6_FRAGMENT } from '../wire/ipv6.js';
import type { IpFrame } from './ip-frames.js';

/** The same for all fragments of one datagram. */
export function datagramKey(frame: Uint8Array, ip: IpLayout): string {
  return `${ip.fragment?.id} ${ip.fragment?.protocol} ${latin1(frame, sourceAt(ip), sourceAt(ip) + 2 * addressLength(ip))}`;
}

export function fragmentOffset(packet: IpFrame): number {
  return packet.ip.fragment?.offset ?? 0;
}

/** The captured part of the datagram that a fragment carries. */
export function fragmentData({ frame, ip }: IpFrame): Uint8Array {
  return frame.subarray(ip.fragment?.start, ip.end);
}

/** The fragments of each datagram in order of offset, with any copies. Other data at a known offset starts another datagram. */
export function groupFragments<P extends IpFrame>(packets: readonly P[]): P[][] {
  const datagrams: P[][] = [];
  const latest = new Map<string, { fragments: P[]; byOffset: Map<number, P> }>();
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

/** Fragments put together behind the headers of the first. It is cut where the capture lacks a part. */
export interface Datagram extends IpFrame {
  /** Of the fragments' data. */
  readonly start: number;
  /** The last fragment was captured, so its length is known. */
  readonly hasEnd: boolean;
}

/** For a group of `groupFragments`. Undefined without the first. */
export function reassemble(fragments: readonly IpFrame[]): Datagram | undefined {
  const [first] = fragments;
  if (first.ip.fragment?.offset !== 0) return undefined;
  const { start } = first.ip.fragment;
  const parts = [first.frame.subarray(0, start)];
  let known = 0;
  for (const fragment of fragments) {
    if (fragmentOffset(fragment) > known) break;
    parts.push(fragmentData(fragment).subarray(known - fragmentOffset(fragment)));
    known += parts[parts.length - 1].length;
  }
  const { ip: last } = fragments[fragments.length - 1];
  const hasEnd = last.fragment?.isLast ?? false;
  const length = last.fragment ? last.fragment.offset + last.end - last.fragment.start : 0;
  const end = start + Math.max(known, length) + (hasEnd ? 0 : 1);
  const frame = joined(...parts);
  const growth = end - first.ip.end;
  write16(frame, lengthFieldAt(first.ip), Math.min(0xffff, lengthFieldValue(first.ip) + growth));
  const linkLengthAt = findIpHeader(frame)?.lengthAt ?? -1;
  if (linkLengthAt >= 0) write16(frame, linkLengthAt, read16(frame, linkLengthAt) + growth);
  const flagsAt =
    first.ip.version === 4 ? first.ip.start + IPV4.fragment : start - IPV6_FRAGMENT.headerLength + IPV6_FRAGMENT.offset;
  write16(frame, flagsAt, first.ip.version === 4 ? read16(frame, flagsAt) & DONT_FRAGMENT : 0);
  const ip = parseIp(frame, first.ip.start, end);
  return ip && { frame, ip, start, hasEnd };
}

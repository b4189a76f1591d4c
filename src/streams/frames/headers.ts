// The headers of a frame as TRex finds them for its marks: behind VLAN tags, and behind nothing else.
import { read16 } from '../../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH } from '../../wire/ethernet.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength, parseIpv4 } from '../../wire/ipv4.js';
import { parseIpv6 } from '../../wire/ipv6.js';
import { tcpHeaderLength } from '../../wire/tcp.js';
import { UDP } from '../../wire/udp.js';

const SERVICE_TAG = 0x88a8;
const VXLAN_LENGTH = 8;

export interface IpHeaders {
  readonly isIpv4: boolean;
  readonly start: number;
  readonly protocol: number;
  readonly transportStart: number;
  /** A later fragment has no transport header. */
  readonly isLaterFragment: boolean;
}

/** Where the Ethernet header at `start` ends, with its tags. */
function linkEnd(frame: Uint8Array, start: number): number {
  let typeAt = start + ETHERNET.type;
  while ([ETHER_TYPE.vlan, SERVICE_TAG].includes(read16(frame, typeAt))) typeAt += TAG_LENGTH;
  return typeAt + 2;
}

export function findIp(frame: Uint8Array, frameStart = 0): IpHeaders | undefined {
  const start = linkEnd(frame, frameStart);
  const type = read16(frame, start - 2);
  if (type !== ETHER_TYPE.ipv4 && type !== ETHER_TYPE.ipv6) return undefined;
  const isIpv4 = type === ETHER_TYPE.ipv4;
  const ip = (isIpv4 ? parseIpv4 : parseIpv6)(frame, start, frame.length);
  if (ip) return { ...ip, isIpv4, isLaterFragment: Boolean(ip.fragment?.offset) };
  // A test frame may have wrong lengths on purpose, and is marked all the same.
  const transportStart = start + Math.max(IPV4.headerLength, ipv4HeaderLength(frame, start));
  if (!isIpv4 || transportStart > frame.length) return undefined;
  return { isIpv4, start, protocol: frame[start + IPV4.protocol], transportStart, isLaterFragment: false };
}

export function findIpInVxlan(frame: Uint8Array): IpHeaders | undefined {
  const outer = findIp(frame);
  if (outer?.protocol !== PROTOCOL.udp) return undefined;
  return findIp(frame, outer.transportStart + UDP.headerLength + VXLAN_LENGTH);
}

/** Where the last header ends that a latency trailer must leave whole. */
export function headersEnd(frame: Uint8Array, ip: IpHeaders | undefined): number {
  if (!ip) return linkEnd(frame, 0);
  const { protocol, transportStart } = ip;
  if (protocol === PROTOCOL.tcp) return transportStart + tcpHeaderLength(frame, transportStart);
  if (protocol === PROTOCOL.udp) return transportStart + UDP.headerLength;
  return transportStart + (protocol === PROTOCOL.icmp || protocol === PROTOCOL.icmpv6 ? ICMP.headerLength : 0);
}

// What TCP, UDP and ICMP have in common: ports, a payload and a checksum.
import { read16, write16 } from './bytes.js';
import { checksumOf, fold, sumOfBytes } from './checksum.js';
import { ICMP, isEcho } from './icmp.js';
import { addressLength, capturedEnd } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from './tcp.js';
import { UDP, UDP_ZERO_CHECKSUM } from './udp.js';

export const PORT = { source: 0, destination: 2 } as const;

const GRE = { hasChecksum: 0x80, checksum: 4 } as const;
const OTHER = { dccp: 33, ospf: 89, pim: 103, vrrp: 112, mobility: 135, udpLite: 136, hip: 139 } as const;
/** The checksum offsets of the other protocols whose checksums may cover the addresses. */
const OTHER_CHECKSUMS: Readonly<Record<number, number>> = {
  [OTHER.dccp]: 6,
  [OTHER.ospf]: 12,
  [OTHER.pim]: 2,
  [OTHER.vrrp]: 6,
  [OTHER.mobility]: 4,
  [OTHER.udpLite]: 6,
  [OTHER.hip]: 4,
};

/** Whether the capture holds the first `length` bytes of the transport header. Later fragments have none. */
export function holdsHeader(frame: Uint8Array, ip: IpLayout, length: number): boolean {
  return !ip.fragment?.offset && ip.transportStart + length <= capturedEnd(frame, ip);
}

/** The offset of a TCP or UDP port, or of an ICMP echo's identifier, which stands for both ports. Else -1. */
export function portAt(frame: Uint8Array, ip: IpLayout, port: 'source' | 'destination'): number {
  if (ip.protocol === PROTOCOL.tcp || ip.protocol === PROTOCOL.udp) {
    // `PORT[port]` would be a lookup by name for each packet.
    return holdsHeader(frame, ip, 4) ? ip.transportStart + (port === 'source' ? PORT.source : PORT.destination) : -1;
  }
  const isPing = holdsHeader(frame, ip, ICMP.identifier + 2) && isEcho(ip.protocol, frame[ip.transportStart]);
  return isPing ? ip.transportStart + ICMP.identifier : -1;
}

/** -1 when the packet has no ports. */
export function readPort(frame: Uint8Array, ip: IpLayout, port: 'source' | 'destination'): number {
  const at = portAt(frame, ip, port);
  return at < 0 ? -1 : read16(frame, at);
}

/** 0 for anything but TCP. */
export function tcpFlags(frame: Uint8Array, ip: IpLayout): number {
  return ip.protocol === PROTOCOL.tcp && holdsHeader(frame, ip, TCP.flags + 1)
    ? frame[ip.transportStart + TCP.flags]
    : 0;
}

export function isSynAck(frame: Uint8Array, ip: IpLayout): boolean {
  const both = TCP_FLAG.syn | TCP_FLAG.ack;
  return (tcpFlags(frame, ip) & both) === both;
}

/** Where the payload begins, at most at the end of what was captured. */
export function payloadStart(frame: Uint8Array, ip: IpLayout): number {
  let length = 0;
  if (ip.protocol === PROTOCOL.tcp) length = tcpHeaderLength(frame, ip.transportStart);
  if (ip.protocol === PROTOCOL.udp) length = UDP.headerLength;
  if (ip.protocol === PROTOCOL.icmp || ip.protocol === PROTOCOL.icmpv6) length = ICMP.headerLength;
  return Math.min(ip.transportStart + (ip.fragment?.offset ? 0 : length), capturedEnd(frame, ip));
}

/** What a UDP header gives as its datagram's length, if that can be one. */
export function statedLength(frame: Uint8Array, ip: IpLayout): number | undefined {
  if (ip.protocol !== PROTOCOL.udp || !holdsHeader(frame, ip, UDP.headerLength)) return undefined;
  const length = read16(frame, ip.transportStart + UDP.length);
  return length >= UDP.headerLength ? length : undefined;
}

/** Where the datagram ends. UDP may state a shorter length than IP, and then its checksum stops there. */
export function transportEnd(frame: Uint8Array, ip: IpLayout): number {
  const length = statedLength(frame, ip);
  return length === undefined ? ip.end : Math.min(ip.end, ip.transportStart + length);
}

/** Whether the checksum covers exactly the pseudo-header and the whole datagram, so that it can be recomputed. */
export function hasPlainChecksum({ protocol }: IpLayout): boolean {
  return protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp || !(protocol in OTHER_CHECKSUMS);
}

/** The offset of the transport checksum, or -1 when there is none in the captured bytes. */
export function checksumAt(frame: Uint8Array, ip: IpLayout): number {
  const offset = checksumOffset(frame, ip);
  return offset !== undefined && holdsHeader(frame, ip, offset + 2) ? ip.transportStart + offset : -1;
}

function checksumOffset(frame: Uint8Array, ip: IpLayout): number | undefined {
  switch (ip.protocol) {
    case PROTOCOL.tcp:
      return TCP.checksum;
    case PROTOCOL.udp:
      return UDP.checksum;
    case PROTOCOL.icmp:
    case PROTOCOL.icmpv6:
      return ICMP.checksum;
    case PROTOCOL.gre:
      return frame[ip.transportStart] & GRE.hasChecksum ? GRE.checksum : undefined;
    default:
      return coversAddresses(frame[ip.transportStart], ip) ? OTHER_CHECKSUMS[ip.protocol] : undefined;
  }
}

/** OSPF and VRRP do so from their version 3 on, and PIM over IPv6. */
function coversAddresses(firstByte: number, { protocol, version }: IpLayout): boolean {
  if (protocol === OTHER.ospf) return firstByte === 3;
  return protocol === OTHER.vrrp ? firstByte >> 4 === 3 : protocol !== OTHER.pim || version === 6;
}

export function hasPseudoHeader({ protocol }: IpLayout): boolean {
  return protocol !== PROTOCOL.icmp && protocol !== PROTOCOL.gre;
}

/** The sum of the pseudo-header, less its length, and of the datagram up to `end`, for a frame at `base`. */
export function visibleSum(bytes: Uint8Array, base: number, ip: IpLayout, end: number): number {
  const sum = sumOfBytes(bytes, base + ip.transportStart, base + end);
  if (!hasPseudoHeader(ip)) return sum;
  const source = base + ip.pseudoSourceAt;
  const destination = base + ip.pseudoDestinationAt;
  const length = addressLength(ip);
  const addresses = sumOfBytes(bytes, source, source + length) + sumOfBytes(bytes, destination, destination + length);
  return fold(sum + addresses + ip.protocol);
}

/** How to compute one packet's transport checksum again after its bytes change. */
export interface ChecksumPlan {
  readonly at: number;
  /** The bytes up to here are summed each time. */
  readonly end: number;
  /** The sum of all else that is covered: the length, the bytes after `end`, cut bytes and other fragments. */
  readonly rest: number;
  /** The flow's port is covered too, but lies in an earlier fragment. */
  readonly lacksPort?: boolean;
}

/** For a frame at `base` whose payload is `growth` bytes longer than when the plan was made. */
export function setChecksum(bytes: Uint8Array, base: number, ip: IpLayout, plan: ChecksumPlan, growth: number): void {
  write16(bytes, base + plan.at, 0);
  // Adding 0xffff changes no sum, and keeps a negative growth in range.
  const lengthChange = hasPseudoHeader(ip) ? (growth % 0xffff) + 0xffff : 0;
  const checksum = checksumOf(visibleSum(bytes, base, ip, plan.end + growth) + plan.rest + lengthChange);
  write16(bytes, base + plan.at, checksum === 0 && ip.protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : checksum);
}

/** Takes a header's two ports as one word, and returns them as the other direction has them. */
export function swappedPorts(ports: number): number {
  return (ports << 16) | (ports >>> 16);
}

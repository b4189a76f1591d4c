// The headers of frames that pass by the million. `findIpHeader` and `parseIp` say what a frame holds. This file reads
// ordinary frames more quickly, and asks those two about all others.
import { read16 } from './bytes.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, TAG_LENGTH } from './ethernet.js';
import { parseIp } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';
import { FRAGMENT_OFFSET, IPV4, ipv4HeaderLength, MORE_FRAGMENTS } from './ipv4.js';
import { hopByHopLength, IPV6 } from './ipv6.js';

export const ABSENT: number = -1;
const FRAGMENT_BITS: number = MORE_FRAGMENTS | FRAGMENT_OFFSET;
const IPV4_WITHOUT_OPTIONS: number = 0x45;

/**
 * Gives the offset of the IP header in an ordinary frame, and else `ABSENT`. Such a frame has at most 802.1Q tags before
 * that header, which states its length, is no fragment's, and is followed at once by the transport header.
 */
export function plainIpAt(bytes: Uint8Array, start: number, end: number): number {
  let at = start + ETHERNET.headerLength;
  while (at < end && read16(bytes, at - 2) === ETHER_TYPE.vlan) at += TAG_LENGTH;
  if (at + IPV4.headerLength > end) return ABSENT;
  const type = read16(bytes, at - 2);
  if (type === ETHER_TYPE.ipv4) {
    const isPlain =
      bytes[at] === IPV4_WITHOUT_OPTIONS &&
      read16(bytes, at + IPV4.length) >= IPV4.headerLength &&
      (read16(bytes, at + IPV4.fragment) & FRAGMENT_BITS) === 0 &&
      bytes[at + IPV4.protocol] !== PROTOCOL.authentication;
    return isPlain ? at : ABSENT;
  }
  if (type !== ETHER_TYPE.ipv6 || at + IPV6.headerLength > end || bytes[at] >> 4 !== 6) return ABSENT;
  const next = bytes[at + IPV6.nextHeader];
  const isTransport = next === PROTOCOL.tcp || next === PROTOCOL.udp || next === PROTOCOL.icmpv6;
  return isTransport && read16(bytes, at + IPV6.length) > 0 ? at : ABSENT;
}

/** Gives the end of the packet whose header `plainIpAt` has found. */
export function plainIpEnd(bytes: Uint8Array, ipAt: number): number {
  if (bytes[ipAt] >> 4 === 4) return ipAt + read16(bytes, ipAt + IPV4.length);
  return ipAt + IPV6.headerLength + read16(bytes, ipAt + IPV6.length);
}

/** A layout that is filled in place. */
export type PlainLayout = { -readonly [Key in keyof IpLayout]: IpLayout[Key] };

export function blankLayout(): PlainLayout {
  return {
    version: 4,
    start: 0,
    end: 0,
    protocol: 0,
    protocolAt: 0,
    transportStart: 0,
    fragment: undefined,
    pseudoSourceAt: 0,
    pseudoDestinationAt: 0,
  };
}

/** Fills in what `parseIp` would give for the header that `plainIpAt` has found. */
export function readPlainIp(bytes: Uint8Array, at: number, ip: PlainLayout): void {
  const isIpv4 = bytes[at] >> 4 === 4;
  ip.version = isIpv4 ? 4 : 6;
  ip.start = at;
  ip.end = plainIpEnd(bytes, at);
  ip.protocolAt = at + (isIpv4 ? IPV4.protocol : IPV6.nextHeader);
  ip.protocol = bytes[ip.protocolAt];
  ip.transportStart = at + (isIpv4 ? IPV4.headerLength : IPV6.headerLength);
  ip.pseudoSourceAt = at + (isIpv4 ? IPV4.source : IPV6.source);
  ip.pseudoDestinationAt = at + (isIpv4 ? IPV4.destination : IPV6.destination);
}

/** This is the outermost IP header of an Ethernet frame. It is filled in place, and its offsets count in `bytes`. */
export class FrameHeaders {
  bytes: Uint8Array = new Uint8Array(0);
  start: number = 0;
  /** What was captured ends here, and the frame on the wire at `wireEnd`. */
  end: number = 0;
  wireEnd: number = 0;
  /** It is 0 for a frame without a whole IP header. The fields below then mean nothing. */
  version: 0 | 4 | 6 = 0;
  /** The link header has a length here that includes the IP packet, or it is `ABSENT`. */
  linkLengthAt: number = ABSENT;
  ipAt: number = 0;
  ipEnd: number = 0;
  /** A new option belongs here: behind IPv4's fixed header, or behind IPv6's and its hop-by-hop header. */
  optionsAt: number = 0;
  /** In IPv6, this field names what stands at `optionsAt`. */
  optionsTypeAt: number = 0;
  /** These six are as in `IpLayout`. */
  protocolAt: number = 0;
  transportAt: number = 0;
  pseudoSourceAt: number = 0;
  pseudoDestinationAt: number = 0;
  isLaterFragment: boolean = false;
  hasMoreFragments: boolean = false;

  read(bytes: Uint8Array, start: number, captured: number, wireLength: number): void {
    this.bytes = bytes;
    this.start = start;
    this.end = start + captured;
    this.wireEnd = start + wireLength;
    const at = plainIpAt(bytes, start, this.end);
    if (at === ABSENT) this.readAny(bytes.subarray(start, this.end));
    else this.readPlain(at);
  }

  protocol(): number {
    return this.bytes[this.protocolAt];
  }

  /** Says whether so many bytes of the transport header are there. */
  holds(length: number): boolean {
    return !this.isLaterFragment && this.transportAt + length <= Math.min(this.end, this.ipEnd);
  }

  private readPlain(at: number): void {
    const isIpv4 = this.bytes[at] >> 4 === 4;
    this.version = isIpv4 ? 4 : 6;
    this.linkLengthAt = ABSENT;
    this.ipAt = at;
    this.ipEnd = plainIpEnd(this.bytes, at);
    this.optionsAt = this.transportAt = at + (isIpv4 ? IPV4.headerLength : IPV6.headerLength);
    this.optionsTypeAt = this.protocolAt = at + (isIpv4 ? IPV4.protocol : IPV6.nextHeader);
    this.pseudoSourceAt = at + (isIpv4 ? IPV4.source : IPV6.source);
    this.pseudoDestinationAt = at + (isIpv4 ? IPV4.destination : IPV6.destination);
    this.isLaterFragment = this.hasMoreFragments = false;
  }

  private readAny(frame: Uint8Array): void {
    const { start } = this;
    const link = findIpHeader(frame);
    const ip = link && (parseIp(frame, link.ipStart, this.wireEnd - start) ?? misstatedIpv4(frame, link.ipStart));
    this.version = ip?.version ?? 0;
    if (!link || !ip) return;
    const hopByHop = ip.version === 6 ? hopByHopLength(frame, ip.start) : 0;
    const fixedEnd = start + ip.start + (ip.version === 4 ? IPV4.headerLength : IPV6.headerLength);
    this.linkLengthAt = link.lengthAt < 0 ? ABSENT : start + link.lengthAt;
    this.ipAt = start + ip.start;
    this.ipEnd = start + ip.end;
    this.optionsAt = fixedEnd + hopByHop;
    this.optionsTypeAt = hopByHop > 0 ? fixedEnd : this.ipAt + IPV6.nextHeader;
    this.protocolAt = start + ip.protocolAt;
    this.transportAt = start + ip.transportStart;
    this.pseudoSourceAt = start + ip.pseudoSourceAt;
    this.pseudoDestinationAt = start + ip.pseudoDestinationAt;
    this.isLaterFragment = (ip.fragment?.offset ?? 0) > 0;
    this.hasMoreFragments = ip.fragment?.isLast === false;
  }
}

/**
 * A test frame may state an IPv4 length that is less than its header's, which `parseIp` refuses. Its header is read all
 * the same, since it may carry a mark. Nothing behind that counts as part of the packet.
 */
function misstatedIpv4(frame: Uint8Array, start: number): IpLayout | undefined {
  const transportStart = start + ipv4HeaderLength(frame, start);
  if (frame[start] >> 4 !== 4 || transportStart < start + IPV4.headerLength || transportStart > frame.length)
    return undefined;
  const protocolAt = start + IPV4.protocol;
  return {
    version: 4,
    start,
    end: start + read16(frame, start + IPV4.length),
    protocol: frame[protocolAt],
    protocolAt,
    transportStart,
    fragment: undefined,
    pseudoSourceAt: start + IPV4.source,
    pseudoDestinationAt: start + IPV4.destination,
  };
}

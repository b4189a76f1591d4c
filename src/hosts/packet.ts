// An arrival, taken apart as far as its ports.
import { mixed } from '../base/key-table.js';
import type { Frame } from '../net/network.js';
import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../traffic/five-tuple.js';
import { viewOf } from '../wire/bytes.js';
import { fold, sumOfBytes } from '../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, outerVlan, TAG_LENGTH } from '../wire/ethernet.js';
import { ICMP } from '../wire/icmp.js';
import { addressLength, parseIp, sourceAt } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { FRAGMENT_OFFSET, IPV4, ipv4HeaderLength, MORE_FRAGMENTS } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import { findInner } from '../wire/tunnels.js';

/** An IPv4 header without options begins so. */
const PLAIN_IPV4: number = 0x45;
/** All protocols that hosts read have a header at least this long, and an ICMP error quotes as much. */
const SHORTEST_TRANSPORT: number = 8;
const INTACT: number = 0xffff;
export const NO_ID: number = -1;

/** Returns an IPv4 address, or a hash of an IPv6 address in which its last 32 bits are kept apart. */
export function addressKey(view: DataView, at: number, length: number): number {
  if (length === 4) return view.getInt32(at);
  return (
    mixed(mixed(mixed(view.getInt32(at)) ^ view.getInt32(at + 4)) ^ view.getInt32(at + 8)) ^ view.getInt32(at + 12)
  );
}

/** It is filled in place, and is good while its frame is. Offsets are into `bytes`. */
export class Packet {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = viewOf(this.bytes);
  frameAt: number = 0;
  port: number = 0;
  ipAt: number = 0;
  addressLength: number = 0;
  /** The destination follows the source. */
  sourceAt: number = 0;
  protocol: number = 0;
  transportAt: number = 0;
  end: number = 0;
  /** The outermost IP header of a tunnelled packet. Its offsets count from the frame's start. */
  outside: IpLayout | undefined = undefined;

  /** Says whether the frame holds a whole IP packet with ports, or with ICMP's header. */
  read(frame: Frame, opensTunnels: boolean): boolean {
    const { view, at } = frame;
    const frameEnd = at + frame.captured;
    this.bytes = frame.bytes;
    this.view = view;
    this.frameAt = at;
    this.port = frame.port;
    this.outside = undefined;
    if (frame.captured < ETHERNET.headerLength + IPV4.headerLength + SHORTEST_TRANSPORT) return false;
    const isTagged = view.getUint16(at + ETHERNET.type) === ETHER_TYPE.vlan;
    const ipAt = at + ETHERNET.headerLength + (isTagged ? TAG_LENGTH : 0);
    const type = opensTunnels ? 0 : view.getUint16(ipAt - 2);
    if (type === ETHER_TYPE.ipv4 && view.getUint8(ipAt) === PLAIN_IPV4) {
      if (view.getUint16(ipAt + IPV4.fragment) & (MORE_FRAGMENTS | FRAGMENT_OFFSET)) return false;
      this.setIp(ipAt, 4, ipAt + IPV4.source, view.getUint8(ipAt + IPV4.protocol), ipAt + IPV4.headerLength);
      this.end = ipAt + view.getUint16(ipAt + IPV4.length);
    } else if (type === ETHER_TYPE.ipv6 && view.getUint8(ipAt + IPV6.nextHeader) === PROTOCOL.tcp) {
      this.setIp(ipAt, 16, ipAt + IPV6.source, PROTOCOL.tcp, ipAt + IPV6.headerLength);
      this.end = this.transportAt + view.getUint16(ipAt + IPV6.length);
    } else {
      const whole = frame.bytes.subarray(at, frameEnd);
      const link = findIpHeader(whole);
      if (!link || !this.readAnyIp(whole, link.ipStart, opensTunnels)) return false;
    }
    return this.end <= frameEnd && this.transportAt + SHORTEST_TRANSPORT <= this.end;
  }

  /** Turns from an ICMP error to the packet that it quotes, and says whether that shows its first 8 bytes. */
  readQuote(opensTunnels: boolean): boolean {
    const { end, frameAt } = this;
    const quoteStart = this.transportAt + ICMP.headerLength - frameAt;
    const isRead = this.readAnyIp(this.bytes.subarray(frameAt, end), quoteStart, opensTunnels);
    return isRead && this.transportAt + SHORTEST_TRANSPORT <= end;
  }

  source(): number {
    return addressKey(this.view, this.sourceAt, this.addressLength);
  }

  destination(): number {
    return addressKey(this.view, this.sourceAt + this.addressLength, this.addressLength);
  }

  /** The source port is in the upper half. */
  ports(): number {
    return this.view.getInt32(this.transportAt);
  }

  id(): number {
    return this.addressLength === 4 ? this.view.getUint16(this.ipAt + IPV4.id) : NO_ID;
  }

  ecn(): number {
    return (this.bytes[this.ipAt + 1] >> (this.addressLength === 4 ? 0 : 4)) & 3;
  }

  /** Checks the checksums. The caller may know the sum of the bytes from `knownFrom` on. */
  isIntact(knownFrom: number = this.end, knownSum: number = 0): boolean {
    const { bytes, ipAt, sourceAt, transportAt, protocol } = this;
    if (this.addressLength === 4 && sumOfBytes(bytes, ipAt, ipAt + ipv4HeaderLength(bytes, ipAt)) !== INTACT)
      return false;
    const pseudoHeader =
      sumOfBytes(bytes, sourceAt, sourceAt + 2 * this.addressLength) + protocol + this.end - transportAt;
    const sum = sumOfBytes(bytes, transportAt, knownFrom) + knownSum;
    return fold(protocol === PROTOCOL.icmp ? sum : sum + pseudoHeader) === INTACT;
  }

  /** Its sender is the client. */
  readTuple(tuple: FiveTuple): void {
    const { bytes, sourceAt, addressLength: length } = this;
    for (let index = 0; index < length; index++) {
      tuple.addresses[CLIENT_AT + index] = bytes[sourceAt + index];
      tuple.addresses[SERVER_AT + index] = bytes[sourceAt + length + index];
    }
    tuple.addressLength = length;
    tuple.protocol = this.protocol;
    tuple.clientPort = this.ports() >>> 16;
    tuple.serverPort = this.ports() & 0xffff;
    const isBare = this.ipAt === this.frameAt + ETHERNET.headerLength;
    tuple.vlan = isBare ? -1 : outerVlan(bytes.subarray(this.frameAt, this.end));
  }

  private setIp(ipAt: number, length: number, source: number, protocol: number, transportAt: number): void {
    this.ipAt = ipAt;
    this.addressLength = length;
    this.sourceAt = source;
    this.protocol = protocol;
    this.transportAt = transportAt;
  }

  private readAnyIp(frame: Uint8Array, start: number, opensTunnels: boolean): boolean {
    const outermost = parseIp(frame, start, frame.length);
    let ip = outermost;
    if (!ip) return false;
    for (let inner = opensTunnels && findInner(frame, ip); inner; inner = findInner(inner.frame, ip)) ip = inner.ip;
    if (ip.fragment) return false;
    const { frameAt } = this;
    this.outside = ip === outermost ? undefined : outermost;
    this.setIp(frameAt + ip.start, addressLength(ip), frameAt + sourceAt(ip), ip.protocol, frameAt + ip.transportStart);
    this.end = frameAt + ip.end;
    return true;
  }
}

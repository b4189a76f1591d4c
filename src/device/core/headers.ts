import { hashOf } from '../../base/key-table.js';
import { read16 } from '../../wire/bytes.js';
import { findIpHeader } from '../../wire/ethernet.js';
import { ABSENT, plainIpAt } from '../../wire/frame-headers.js';
import { ICMP, isEcho } from '../../wire/icmp.js';
import { parseIp } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { adjustChecksum, patch16 } from '../../wire/patch.js';
import { TCP, tcpHeaderLength } from '../../wire/tcp.js';
import type { Agenda } from './agenda.js';
import { Datagrams } from './datagrams.js';
import { FLAG, NO_OFFSET, type Packets } from './packets.js';

/** These are the bits of `Packets.protocol` above the protocol. A stray is a later fragment that was sent before its first. */
export const TRAIT = { hasPorts: 0x100, ipv6: 0x200, stray: 0x400, notIp: 0x800 } as const;
export const PROTOCOL_BITS = 0xff;

const ECN_BITS: number = 3;

/** Says whether the frame holds a TCP header as far as its flags. */
function hasTcpHeader(packets: Packets, packet: number): boolean {
  const at = packets.transportAt[packet];
  const isTcp = (packets.protocol[packet] & PROTOCOL_BITS) === PROTOCOL.tcp;
  return isTcp && at !== NO_OFFSET && at + TCP.flags < packets.captured[packet];
}

/** They are 0 for anything but TCP. */
export function tcpFlagsOf(packets: Packets, packet: number): number {
  if (!hasTcpHeader(packets, packet)) return 0;
  return packets.frames.bytes[packets.frameAt[packet] + packets.transportAt[packet] + TCP.flags];
}

/** The length of an IP packet with its header, without the frame's padding. */
export function ipLengthOf(packets: Packets, packet: number): number {
  const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
  const ip = packets.frameAt[packet] + packets.ipAt[packet];
  const stated = read16(packets.frames.bytes, ip + (isIpv6 ? IPV6.length : IPV4.length));
  const onWire = packets.length[packet] - packets.ipAt[packet];
  // Offloads leave a length of 0.
  return stated === 0 ? onWire : Math.min(onWire, stated + (isIpv6 ? IPV6.headerLength : 0));
}

/** It is 0 for anything but TCP. */
export function tcpPayloadLengthOf(packets: Packets, packet: number): number {
  if (!hasTcpHeader(packets, packet)) return 0;
  const at = packets.transportAt[packet];
  const payloadAt = at + tcpHeaderLength(packets.frames.bytes, packets.frameAt[packet] + at);
  return Math.max(0, packets.ipAt[packet] + ipLengthOf(packets, packet) - payloadAt);
}

/** Sets "congestion experienced". It gives false for a packet whose sender does not take part in ECN. */
export function markCongestion(packets: Packets, packet: number): boolean {
  if (packets.ipAt[packet] === NO_OFFSET) return false;
  const { bytes } = packets.frames;
  const ip = packets.frameAt[packet] + packets.ipAt[packet];
  const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
  const bits = isIpv6 ? ECN_BITS << 4 : ECN_BITS;
  if ((read16(bytes, ip) & bits) === 0) return false;
  const change = patch16(bytes, ip, read16(bytes, ip) | bits);
  if (!isIpv6) adjustChecksum(bytes, ip + IPV4.checksum, change);
  return true;
}

/** Parses the packet's IP headers again. That makes objects, so it is for rare packets. */
export function layoutOf(packets: Packets, packet: number): IpLayout | undefined {
  const ipAt = packets.ipAt[packet];
  return ipAt === NO_OFFSET ? undefined : parseIp(packets.frameOf(packet), ipAt, packets.length[packet]);
}

/** Reads a packet's outermost headers into its columns, once, as it enters the device. */
export class HeaderReader {
  private readonly datagrams: Datagrams;

  constructor(
    private readonly packets: Packets,
    agenda: Agenda,
  ) {
    this.datagrams = new Datagrams("the device's table of fragments", packets, agenda);
  }

  /** Ordinary packets are read here without making an object. */
  read(packet: number): void {
    const { packets } = this;
    const { bytes } = packets.frames;
    const base = packets.frameAt[packet];
    const ip = plainIpAt(bytes, base, base + packets.captured[packet]);
    if (ip === ABSENT) this.readAny(packet);
    else if (bytes[ip] >> 4 === 4)
      readIpHeaders(packets, packet, ip - base, ip - base + IPV4.headerLength, bytes[ip + IPV4.protocol]);
    else readIpHeaders(packets, packet, ip - base, ip - base + IPV6.headerLength, bytes[ip + IPV6.nextHeader]);
  }

  private readAny(packet: number): void {
    const { packets } = this;
    packets.ipAt[packet] = findIpHeader(packets.frameOf(packet))?.ipStart ?? NO_OFFSET;
    const ip = layoutOf(packets, packet);
    if (ip) {
      readIpHeaders(packets, packet, ip.start, ip.fragment?.offset ? NO_OFFSET : ip.transportStart, ip.protocol);
      if (!ip.fragment) return;
      packets.flags[packet] |= FLAG.fragment;
      if (!this.datagrams.follow(packet, ip.fragment, ip.end)) packets.protocol[packet] |= TRAIT.stray;
    } else {
      packets.ipAt[packet] = packets.transportAt[packet] = NO_OFFSET;
      packets.source[packet] = packets.destination[packet] = packets.ports[packet] = 0;
      packets.protocol[packet] = TRAIT.notIp;
    }
  }
}

/** Fills a packet's columns from the IP header at `ipAt`. `transportAt` is `NO_OFFSET` for a later fragment. */
export function readIpHeaders(
  packets: Packets,
  packet: number,
  ipAt: number,
  transportAt: number,
  protocol: number,
): void {
  const { bytes, view } = packets.frames;
  const ip = packets.frameAt[packet] + ipAt;
  const isIpv6 = bytes[ip] >> 4 === 6;
  packets.ipAt[packet] = ipAt;
  packets.transportAt[packet] = transportAt;
  packets.source[packet] = isIpv6 ? folded(view, ip + IPV6.source) : view.getInt32(ip + IPV4.source);
  packets.destination[packet] = isIpv6 ? folded(view, ip + IPV6.destination) : view.getInt32(ip + IPV4.destination);

  const transport = packets.frameAt[packet] + transportAt;
  const room = transportAt === NO_OFFSET ? 0 : packets.captured[packet] - transportAt;
  let traits = isIpv6 ? TRAIT.ipv6 : 0;
  let ports = 0;
  if ((protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) && room >= 4) {
    ports = view.getInt32(transport);
    traits |= TRAIT.hasPorts;
  } else if (room >= ICMP.identifier + 2 && isEcho(protocol, bytes[transport])) {
    ports = Math.imul(read16(bytes, transport + ICMP.identifier), 0x1_0001);
    traits |= TRAIT.hasPorts;
  }
  packets.ports[packet] = ports;
  packets.protocol[packet] = protocol | traits;
}

/** Addresses under one 96-bit prefix never fold alike. */
function folded(view: DataView, at: number): number {
  return hashOf(view.getInt32(at), view.getInt32(at + 4), view.getInt32(at + 8), 0) ^ view.getInt32(at + 12);
}

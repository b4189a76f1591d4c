// How hosts on a link find each other: ARP (RFC 826) for IPv4, and neighbour discovery (RFC 4861) for IPv6.
import { joined, read16, read32, write16 } from './bytes.js';
import { ETHER_TYPE, ETHERNET, MAC_LENGTH, readMac, SHORTEST_FRAME, TAG_LENGTH, writeMac } from './ethernet.js';
import { ICMP } from './icmp.js';
import { parseIp } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';
import { IPV6 } from './ipv6.js';
import { setChecksum } from './transport.js';

export const ARP_TYPE: number = 0x0806;
export const ARP = { operation: 6, senderMac: 8, sender: 14, targetMac: 18, target: 24, length: 28 } as const;
/** The start of every message for IPv4 on Ethernet: the two kinds of address, and their lengths. */
const ARP_START: readonly number[] = [0, 1, 0x08, 0, MAC_LENGTH, 4];
export const ARP_OPERATION = { request: 1, reply: 2 } as const;

const ND = { flags: 4, target: 8, options: 24, length: 32 } as const;
const ND_TYPE = { solicitation: 135, advertisement: 136 } as const;
const ND_FLAG = { solicited: 0x40, override: 0x20 } as const;
const ND_OPTION = { sourceMac: 1, targetMac: 2, mac: 2, unit: 8 } as const;
/** A message with any other hop limit has passed a router. */
const ND_HOP_LIMIT: number = 255;
const IPV6_LENGTH: number = 16;
const IPV6_VERSION: number = 0x60;

const BROADCAST_MAC: number = 2 ** 48 - 1;
const IPV6_GROUP_MACS: number = 0x3333 * 2 ** 32;
const ALL_NODES: readonly number[] = [0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1];
const SOLICITED_NODES: readonly number[] = [0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xff];

/** An IP address of 4 or 16 bytes, and the MAC that has it. */
export interface Neighbour {
  readonly address: Uint8Array;
  readonly mac: number;
}

export interface NeighbourMessage {
  /** Its address is all zeros when it only probes whether another has the one that it asks for. */
  readonly sender: Neighbour;
  /** The address that is asked for. An answer and an announcement have none. */
  readonly wanted: Uint8Array | undefined;
}

/** `typeAt` is where the frame's EtherType is, behind any tag. The result's addresses are lent. */
export function parseNeighbourMessage(frame: Uint8Array, typeAt: number): NeighbourMessage | undefined {
  const start = typeAt + 2;
  if (read16(frame, typeAt) === ARP_TYPE) return parseArp(frame.subarray(start));
  const ip = read16(frame, typeAt) === ETHER_TYPE.ipv6 ? parseIp(frame, start, frame.length) : undefined;
  return ip?.protocol === PROTOCOL.icmpv6 && ip.end <= frame.length ? parseDiscovery(frame, ip) : undefined;
}

function parseArp(arp: Uint8Array): NeighbourMessage | undefined {
  if (arp.length < ARP.length || ARP_START.some((byte, at) => arp[at] !== byte)) return undefined;
  const asks =
    read16(arp, ARP.operation) === ARP_OPERATION.request && read32(arp, ARP.sender) !== read32(arp, ARP.target);
  return {
    sender: { address: arp.subarray(ARP.sender, ARP.targetMac), mac: readMac(arp, ARP.senderMac) },
    wanted: asks ? arp.subarray(ARP.target, ARP.length) : undefined,
  };
}

function parseDiscovery(frame: Uint8Array, ip: IpLayout): NeighbourMessage | undefined {
  const message = frame.subarray(ip.transportStart, ip.end);
  const asks = message[ICMP.type] === ND_TYPE.solicitation;
  if (!asks && message[ICMP.type] !== ND_TYPE.advertisement) return undefined;
  if (message.length < ND.options || frame[ip.start + IPV6.hopLimit] !== ND_HOP_LIMIT) return undefined;
  let mac = readMac(frame, ETHERNET.source);
  const option = asks ? ND_OPTION.sourceMac : ND_OPTION.targetMac;
  for (let at = ND.options; at + ND_OPTION.unit <= message.length; at += ND_OPTION.unit * (message[at + 1] || 1))
    if (message[at] === option) mac = readMac(message, at + ND_OPTION.mac);
  const target = message.subarray(ND.target, ND.options);
  const source = frame.subarray(ip.start + IPV6.source, ip.start + IPV6.destination);
  return { sender: { address: asks ? source : target, mac }, wanted: asks ? target : undefined };
}

/** Returns the frame that asks who has an address. */
export function neighbourQuestion(from: Neighbour, wanted: Uint8Array, vlan: number | undefined): Uint8Array {
  if (wanted.length < IPV6_LENGTH) return arpFrame(ARP_OPERATION.request, from, { address: wanted, mac: 0 }, vlan);
  const group = groupOf([...SOLICITED_NODES, ...wanted.subarray(SOLICITED_NODES.length)]);
  return discoveryFrame(from, group, wanted, undefined, vlan);
}

/** Returns the frame that tells an address to one who asked, or else to all. */
export function neighbourAnswer(from: Neighbour, to: Neighbour | undefined, vlan: number | undefined): Uint8Array {
  const { address } = from;
  if (address.length < IPV6_LENGTH)
    return to ? arpFrame(ARP_OPERATION.reply, from, to, vlan) : neighbourQuestion(from, address, vlan);
  return to?.address.some((byte) => byte !== 0)
    ? discoveryFrame(from, to, address, ND_FLAG.solicited | ND_FLAG.override, vlan)
    : discoveryFrame(from, groupOf(ALL_NODES), address, ND_FLAG.override, vlan);
}

/** Returns the IPv6 address that a MAC gives its interface (RFC 4291, appendix A). */
export function linkLocalAddress(mac: number): Uint8Array {
  const bytes = new Uint8Array(MAC_LENGTH);
  writeMac(bytes, 0, mac);
  const [first, second, third, ...rest] = bytes;
  return Uint8Array.of(0xfe, 0x80, 0, 0, 0, 0, 0, 0, first ^ 2, second, third, 0xff, 0xfe, ...rest);
}

function groupOf(bytes: readonly number[]): Neighbour {
  const address = Uint8Array.from(bytes);
  return { address, mac: IPV6_GROUP_MACS + read32(address, IPV6_LENGTH - 4) };
}

function arpFrame(operation: number, from: Neighbour, to: Neighbour, vlan: number | undefined): Uint8Array {
  const arp = new Uint8Array(SHORTEST_FRAME - ETHERNET.headerLength);
  arp.set(ARP_START);
  write16(arp, ARP.operation, operation);
  writeMac(arp, ARP.senderMac, from.mac);
  arp.set(from.address, ARP.sender);
  writeMac(arp, ARP.targetMac, to.mac);
  arp.set(to.address, ARP.target);
  return joined(ethernetHeader(from.mac, to.mac || BROADCAST_MAC, vlan, ARP_TYPE), arp);
}

/** An advertisement has `flags`, and a solicitation has none. */
function discoveryFrame(
  from: Neighbour,
  to: Neighbour,
  target: Uint8Array,
  flags: number | undefined,
  vlan: number | undefined,
): Uint8Array {
  const packet = new Uint8Array(IPV6.headerLength + ND.length);
  packet[0] = IPV6_VERSION;
  write16(packet, IPV6.length, ND.length);
  packet[IPV6.nextHeader] = PROTOCOL.icmpv6;
  packet[IPV6.hopLimit] = ND_HOP_LIMIT;
  packet.set(from.address, IPV6.source);
  packet.set(to.address, IPV6.destination);
  const message = packet.subarray(IPV6.headerLength);
  message[ICMP.type] = flags === undefined ? ND_TYPE.solicitation : ND_TYPE.advertisement;
  message[ND.flags] = flags ?? 0;
  message.set(target, ND.target);
  message.set([flags === undefined ? ND_OPTION.sourceMac : ND_OPTION.targetMac, 1], ND.options);
  writeMac(message, ND.options + ND_OPTION.mac, from.mac);
  const ip = parseIp(packet, 0, packet.length) as IpLayout;
  setChecksum(packet, 0, ip, { at: ip.transportStart + ICMP.checksum, end: ip.end, rest: ND.length }, 0);
  return joined(ethernetHeader(from.mac, to.mac, vlan, ETHER_TYPE.ipv6), packet);
}

function ethernetHeader(source: number, destination: number, vlan: number | undefined, type: number): Uint8Array {
  const header = new Uint8Array(ETHERNET.headerLength + (vlan === undefined ? 0 : TAG_LENGTH));
  writeMac(header, ETHERNET.destination, destination);
  writeMac(header, ETHERNET.source, source);
  if (vlan !== undefined) {
    write16(header, ETHERNET.type, ETHER_TYPE.vlan);
    write16(header, ETHERNET.headerLength, vlan);
  }
  write16(header, header.length - 2, type);
  return header;
}

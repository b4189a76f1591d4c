import { viewOf } from '../../../wire/bytes.js';
import { fold, sumOfWord } from '../../../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, isTagType, SHORTEST_FRAME, TAG_LENGTH } from '../../../wire/ethernet.js';
import { parseIp } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { FRAGMENT_OFFSET, IPV4, ipv4HeaderLength, MORE_FRAGMENTS } from '../../../wire/ipv4.js';
import { FLOW_LABEL, IPV6, parseIpv6 } from '../../../wire/ipv6.js';
import { asEthernet, LINK_TYPE } from '../../../wire/link-types.js';
import { findTunnelled } from '../../../wire/tunnels.js';
import { locateIp } from '../../diff/field-map.js';
import type { CapturedFrame } from './frames.js';
import { mix, Scanner } from './hash.js';
import {
  ADDRESS_WORDS,
  DESTINATION,
  FIELD,
  HOP,
  NOT_IP,
  type Packet,
  SERVICE,
  SOURCE,
  TRAIT,
  TUPLE,
} from './packet.js';
import { TransportDigest } from './transport-digest.js';

/** The IP protocols of the tunnels that are taken off a capture's packets. */
export type Tunnels = ReadonlySet<number> | undefined;

/** The EtherType that stands for all frames which have a length in its place. */
export const IEEE_802_3 = 0;
const SMALLEST_ETHER_TYPE = 0x0600;
const IP_FIELDS: readonly number[] = [FIELD.id, FIELD.options, FIELD.service, FIELD.hop, FIELD.checksums];
const IPV4_FLAGS_SHIFT = 14;
const IPV6_CLASS_SHIFT = 20;

/** Turns frames into digests. Ethernet with VLAN tags, IPv4, and IPv6 without extensions allocate nothing. */
export class Decoder {
  readonly transport: TransportDigest = new TransportDigest();
  private readonly scanner: Scanner = new Scanner();

  /** False for a frame that cannot be read: one of an unknown link type, or with a broken IP header. */
  decode(frame: CapturedFrame, packet: Packet, tunnels: Tunnels): boolean {
    const start = this.passLink(frame, packet);
    if (start < 0) return this.readWithoutIp(frame, packet);
    const wireEnd = frame.start + frame.wireLength - frame.fcsLength;
    packet.bytes = frame.bytes;
    packet.view = frame.view;
    packet.capturedEnd = Math.min(wireEnd, frame.start + frame.capturedLength);
    packet.end = wireEnd;
    if (!this.readIp(start, packet)) return false;
    packet.words[FIELD.hop] |= (wireEnd - packet.end) << HOP.paddingShift;
    return this.digest(packet, tunnels);
  }

  /** Completes a packet whose IP header has been read. It becomes the inner packet if it is one of the `tunnels`. */
  digest(packet: Packet, tunnels: Tunnels): boolean {
    const isWhole = packet.fragmentOffset === 0 && !packet.hasMoreFragments;
    const inner = tunnels && isWhole && tunnels.has(packet.tuple[TUPLE.protocol]) ? findInnerStart(packet) : -1;
    if (inner >= 0) {
      packet.words[FIELD.traits] = TRAIT.unwrapped;
      if (!this.readIp(inner, packet)) return false;
    }
    this.transport.digest(packet);
    return true;
  }

  /** Returns where IP starts, or -1. */
  private passLink(frame: CapturedFrame, { words }: Packet): number {
    const { view, start, capturedLength } = frame;
    const isEthernet = frame.linkType === LINK_TYPE.ethernet && capturedLength >= ETHERNET.headerLength;
    words[FIELD.traits] = isEthernet ? TRAIT.ethernet : 0;
    words[FIELD.tags] = 0;
    words[FIELD.macs] = 0;
    if (isEthernet) {
      words[FIELD.macs] = hashMacs(view, start + ETHERNET.destination, start + ETHERNET.source);
      for (let at = start + ETHERNET.type; at + TAG_LENGTH <= start + capturedLength; at += TAG_LENGTH) {
        const type = view.getUint16(at);
        if (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) return at + 2;
        words[FIELD.tags] = mix(words[FIELD.tags], view.getInt32(at));
        if (type !== ETHER_TYPE.vlan) break;
      }
    }
    const ip = locateIp(frame.bytes.subarray(start, start + capturedLength), frame);
    if (ip && isEthernet) words[FIELD.tags] = this.scanner.scan(view, start + ETHERNET.type, start + ip.start);
    return ip ? start + ip.start : -1;
  }

  private readWithoutIp(frame: CapturedFrame, packet: Packet): boolean {
    const { words, tuple } = packet;
    const wireLength = frame.wireLength - frame.fcsLength;
    const captured = frame.bytes.subarray(frame.start, frame.start + Math.min(wireLength, frame.capturedLength));
    const bytes = asEthernet(captured, frame.linkType);
    if (!bytes || bytes.length < ETHERNET.headerLength) return false;
    const view = viewOf(bytes);
    let typeAt: number = ETHERNET.type;
    while (isTagType(view.getUint16(typeAt)) && typeAt + TAG_LENGTH + 2 <= bytes.length) typeAt += TAG_LENGTH;
    const field = view.getUint16(typeAt);
    if (field === ETHER_TYPE.ipv4 || field === ETHER_TYPE.ipv6) return false;
    const start = typeAt + 2;
    let end = bytes.length + wireLength - captured.length;
    // Nothing says where a short frame's padding begins, so zeros at its end are not compared.
    if (end - start <= SHORTEST_FRAME - ETHERNET.headerLength) while (end > start && bytes[end - 1] === 0) end--;
    Object.assign(packet, { bytes, view, end, dataStart: start, transportStart: start, fragmentOffset: 0 });
    packet.capturedEnd = Math.min(end, bytes.length);
    packet.hasMoreFragments = false;
    words[FIELD.traits] |= TRAIT.notIp;
    words[FIELD.tags] = this.scanner.scan(view, ETHERNET.type, typeAt);
    for (const ipField of IP_FIELDS) words[ipField] = 0;
    tuple.fill(0);
    tuple.set([view.getInt32(ETHERNET.source, true), view.getUint16(ETHERNET.source + 4, true)], SOURCE);
    tuple.set([view.getInt32(ETHERNET.destination, true), view.getUint16(ETHERNET.destination + 4, true)], DESTINATION);
    tuple[TUPLE.protocol] = NOT_IP;
    tuple[TUPLE.addressWords] = ADDRESS_WORDS.mac;
    this.transport.digest(packet);
    const type = field < SMALLEST_ETHER_TYPE ? IEEE_802_3 : field;
    tuple[SOURCE + TUPLE.port] = type;
    tuple[DESTINATION + TUPLE.port] = type;
    packet.hashTuple();
    return true;
  }

  /** Reads the header at `start`, and narrows the packet's two ends to what that header spans. */
  private readIp(start: number, packet: Packet): boolean {
    const { end, capturedEnd } = packet;
    if (start + IPV4.headerLength > capturedEnd) return false;
    const version = packet.bytes[start] >> 4;
    if (!(version === 4 ? this.readIpv4(start, packet) : version === 6 && this.readIpv6(start, packet))) return false;
    packet.end = Math.min(packet.end, end);
    packet.capturedEnd = Math.min(packet.end, capturedEnd);
    return true;
  }

  private readIpv4(start: number, packet: Packet): boolean {
    const { words, tuple, bytes, view } = packet;
    const optionsStart = start + IPV4.headerLength;
    const optionsEnd = start + ipv4HeaderLength(bytes, start);
    const length = view.getUint16(start + IPV4.length);
    // Segmentation offload leaves a length of 0.
    if (length > 0) packet.end = start + length;
    if (optionsEnd < optionsStart || optionsEnd > Math.min(packet.end, packet.capturedEnd)) return false;
    let sum = 0;
    for (let at = start; at < optionsEnd; at += 4) sum += sumOfWord(view.getInt32(at, true));
    if (fold(sum) !== 0xffff) words[FIELD.traits] |= TRAIT.badIpChecksum;
    const flags = view.getUint16(start + IPV4.fragment);
    words[FIELD.options] = optionsEnd > optionsStart ? this.scanner.scan(view, optionsStart, optionsEnd) : 0;
    words[FIELD.id] = view.getUint16(start + IPV4.id);
    words[FIELD.hop] = bytes[start + IPV4.ttl];
    words[FIELD.service] = bytes[start + IPV4.tos] | ((flags >> IPV4_FLAGS_SHIFT) << SERVICE.flagsShift);
    words[FIELD.checksums] = view.getUint16(start + IPV4.checksum) << 16;
    tuple[TUPLE.protocol] = bytes[start + IPV4.protocol];
    packet.fragmentOffset = (flags & FRAGMENT_OFFSET) * 8;
    packet.hasMoreFragments = (flags & MORE_FRAGMENTS) !== 0;
    packet.dataStart = optionsEnd;
    packet.transportStart = optionsEnd;
    readAddresses(packet, start + IPV4.source, ADDRESS_WORDS.ipv4);
    if (tuple[TUPLE.protocol] === PROTOCOL.authentication) passAuthentication(packet, start);
    return true;
  }

  private readIpv6(start: number, packet: Packet): boolean {
    const { words, tuple, bytes, view } = packet;
    const headerEnd = start + IPV6.headerLength;
    if (headerEnd > packet.capturedEnd) return false;
    const first = view.getInt32(start);
    const length = view.getUint16(start + IPV6.length);
    const next = bytes[start + IPV6.nextHeader];
    const isPlain = next === PROTOCOL.tcp || next === PROTOCOL.udp || next === PROTOCOL.icmpv6;
    const ip = isPlain ? undefined : parseIpv6(bytes.subarray(0, packet.capturedEnd), start, packet.end);
    const fragment = ip?.fragment;
    if (ip || length > 0) packet.end = ip?.end ?? headerEnd + length;
    packet.transportStart = ip?.transportStart ?? headerEnd;
    packet.dataStart = fragment?.start ?? packet.transportStart;
    packet.fragmentOffset = fragment?.offset ?? 0;
    packet.hasMoreFragments = fragment?.isLast === false;
    const hasOptions = !fragment && packet.dataStart > headerEnd;
    words[FIELD.options] = hasOptions ? this.scanner.scan(view, headerEnd, packet.dataStart) : 0;
    words[FIELD.id] = fragment?.id ?? first & FLOW_LABEL;
    words[FIELD.hop] = bytes[start + IPV6.hopLimit];
    words[FIELD.service] = (first >> IPV6_CLASS_SHIFT) & 0xff;
    words[FIELD.checksums] = 0;
    tuple[TUPLE.protocol] = ip?.protocol ?? next;
    readAddresses(packet, start + IPV6.source, ADDRESS_WORDS.ipv6);
    return true;
  }
}

export function hashMacs(view: DataView, first: number, second: number): number {
  return mix(
    mix(view.getInt32(first), view.getInt32(second)),
    (view.getUint16(first + 4) << 16) | view.getUint16(second + 4),
  );
}

/** Where the IP packet starts that this one tunnels, or -1. */
export function findInnerStart({ bytes, tuple, transportStart, capturedEnd, end }: Packet): number {
  const protocol = tuple[TUPLE.protocol];
  if (protocol === PROTOCOL.tcp) return -1;
  // A tunnel is known by what lies behind the IP header, which a datagram that was put together no longer has.
  const ip = {
    version: 4,
    start: 0,
    end,
    protocol,
    protocolAt: 0,
    transportStart,
    fragment: undefined,
    pseudoSourceAt: 0,
    pseudoDestinationAt: 0,
  } as const;
  const visible = bytes.subarray(0, capturedEnd);
  const start = findTunnelled(visible, ip)?.ipStart;
  return start !== undefined && parseIp(visible, start, end) ? start : -1;
}

/** An authentication header leaves the transport header readable. */
function passAuthentication(packet: Packet, start: number): void {
  const ip = parseIp(packet.bytes.subarray(0, packet.capturedEnd), start, packet.end);
  if (!ip) return;
  packet.tuple[TUPLE.protocol] = ip.protocol;
  packet.transportStart = ip.transportStart;
}

function readAddresses(packet: Packet, at: number, addressWords: number): void {
  const { tuple, view } = packet;
  if (tuple[TUPLE.addressWords] > addressWords) tuple.fill(0, 0, TUPLE.protocol);
  tuple[TUPLE.addressWords] = addressWords;
  let sum = 0;
  for (let word = 0; word < addressWords; word++) {
    const source = view.getInt32(at + 4 * word, true);
    const destination = view.getInt32(at + 4 * (addressWords + word), true);
    tuple[SOURCE + word] = source;
    tuple[DESTINATION + word] = destination;
    sum += (source & 0xffff) + (source >>> 16) + (destination & 0xffff) + (destination >>> 16);
  }
  packet.addressSum = sum;
}

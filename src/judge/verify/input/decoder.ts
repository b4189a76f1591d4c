import { fold, sumOfWord } from '../../../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH } from '../../../wire/ethernet.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { FRAGMENT_OFFSET, IPV4, ipv4HeaderLength, MORE_FRAGMENTS } from '../../../wire/ipv4.js';
import { FLOW_LABEL, IPV6, parseIpv6 } from '../../../wire/ipv6.js';
import { LINK_TYPE } from '../../../wire/link-types.js';
import { locateIp } from '../../diff/locate-ip.js';
import type { Frame } from './frames.js';
import { mix, Scanner } from './hash.js';
import { FIELD, type Packet, TRAIT } from './packet.js';
import { TransportDigest } from './transport-digest.js';
import { DESTINATION, SOURCE, TUPLE } from './tuple.js';

/** Turns frames into digests. Ethernet with VLAN tags, IPv4, and IPv6 without extensions allocate nothing. */
export class Decoder {
  readonly transport: TransportDigest = new TransportDigest();
  private readonly scanner: Scanner = new Scanner();

  /** False when the frame holds no IP header. */
  decode(frame: Frame, packet: Packet): boolean {
    const start = this.passLink(frame, packet);
    const wireEnd = frame.start + frame.wireLength - frame.fcsLength;
    const frameEnd = Math.min(wireEnd, frame.start + frame.capturedLength);
    if (start < 0 || start + IPV4.headerLength > frameEnd) return false;
    const version = frame.bytes[start] >> 4;
    packet.view = frame.view;
    packet.capturedEnd = frameEnd;
    packet.end = wireEnd;
    if (!(version === 4 ? this.readIpv4(frame, start, packet) : version === 6 && this.readIpv6(frame, start, packet)))
      return false;
    packet.end = Math.min(packet.end, wireEnd);
    packet.capturedEnd = Math.min(packet.end, frameEnd);
    packet.words[FIELD.ip] |= (wireEnd - packet.end) << 24;
    this.transport.digest(packet);
    return true;
  }

  /** Returns where IP starts, or -1. */
  private passLink(frame: Frame, { words }: Packet): number {
    const { view, start, capturedLength } = frame;
    const isEthernet = frame.linkType === LINK_TYPE.ethernet && capturedLength >= ETHERNET.headerLength;
    words[FIELD.traits] = isEthernet ? TRAIT.ethernet : 0;
    words[FIELD.tags] = 0;
    if (isEthernet) {
      words[FIELD.macs] = mix(mix(view.getInt32(start), view.getInt32(start + 4)), view.getInt32(start + 8));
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

  private readIpv4({ bytes, view }: Frame, start: number, packet: Packet): boolean {
    const { words, tuple } = packet;
    const optionsStart = start + IPV4.headerLength;
    const optionsEnd = start + ipv4HeaderLength(bytes, start);
    const length = view.getUint16(start + IPV4.length);
    // Segmentation offload leaves a length of 0.
    if (length > 0) packet.end = start + length;
    if (optionsEnd < optionsStart || optionsEnd > Math.min(packet.end, packet.capturedEnd)) return false;
    let sum = 0;
    for (let at = start; at < optionsEnd; at += 4) sum += sumOfWord(view.getInt32(at, true));
    if (fold(sum) !== 0xffff) words[FIELD.traits] |= TRAIT.unsound;
    const flags = view.getUint16(start + IPV4.fragment);
    words[FIELD.options] = optionsEnd > optionsStart ? this.scanner.scan(view, optionsStart, optionsEnd) : 0;
    words[FIELD.id] = view.getUint16(start + IPV4.id);
    words[FIELD.ip] = bytes[start + IPV4.ttl] | (bytes[start + IPV4.tos] << 8) | ((flags >> 14) << 16);
    words[FIELD.checksums] = view.getUint16(start + IPV4.checksum) << 16;
    tuple[TUPLE.protocol] = bytes[start + IPV4.protocol];
    packet.fragmentOffset = (flags & FRAGMENT_OFFSET) * 8;
    packet.hasMoreFragments = (flags & MORE_FRAGMENTS) !== 0;
    packet.dataStart = optionsEnd;
    packet.transportStart = optionsEnd;
    readAddresses(packet, start + IPV4.source, 1);
    return true;
  }

  private readIpv6({ bytes, view }: Frame, start: number, packet: Packet): boolean {
    const { words, tuple } = packet;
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
    words[FIELD.ip] = bytes[start + IPV6.hopLimit] | (((first >> 20) & 0xff) << 8);
    words[FIELD.checksums] = 0;
    tuple[TUPLE.protocol] = ip?.protocol ?? next;
    readAddresses(packet, start + IPV6.source, 4);
    return true;
  }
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

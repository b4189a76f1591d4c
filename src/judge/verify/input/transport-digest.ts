import { viewOf } from '../../../wire/bytes.js';
import { fold } from '../../../wire/checksum.js';
import { ICMP, isEcho, isEchoRequest, quotesPacket } from '../../../wire/icmp.js';
import { addressLength, parseIp, sourceAt } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { IPV4 } from '../../../wire/ipv4.js';
import { TCP, TCP_FLAG } from '../../../wire/tcp.js';
import { checksumAt, PORT, portAt } from '../../../wire/transport.js';
import { UDP } from '../../../wire/udp.js';
import { mix, Scanner, swapped } from './hash.js';
import { ADDRESS_WORDS, DESTINATION, FIELD, type Packet, SERVICE, SOURCE, TRAIT, TUPLE } from './packet.js';

const TCP_OPTION = { end: 0, pad: 1, mss: 2, selectiveAck: 5 } as const;
const UNCUT = 0x3fff_ffff;
/** The word at a TCP header's data offset, without that offset. */
const FLAGS_AND_WINDOW = 0x0fff_ffff;

/** Fills in what lies behind a packet's IP header. */
export class TransportDigest {
  /** Bytes from the transport header on that are compared: as many as the shortest cut packet has had. */
  depth: number = UNCUT;
  private readonly scanner: Scanner = new Scanner();
  /** Where the packet in hand has its checksum, from its transport header on, or -1. */
  private checksumAt = -1;

  get hasSeenCuts(): boolean {
    return this.depth < UNCUT;
  }

  digest(packet: Packet): void {
    const { words, tuple, view, transportStart, capturedEnd, end, fragmentOffset } = packet;
    if (capturedEnd < end) {
      this.depth = Math.min(this.depth, capturedEnd - transportStart);
      words[FIELD.traits] |= TRAIT.unchecked;
    }
    const visibleEnd = Math.min(capturedEnd, transportStart + this.depth);
    const isFragment = fragmentOffset > 0 || packet.hasMoreFragments;
    if (isFragment) words[FIELD.traits] |= fragmentOffset > 0 ? TRAIT.fragment | TRAIT.laterFragment : TRAIT.fragment;
    words[FIELD.header] = isFragment ? mix(tuple[TUPLE.protocol], fragmentOffset) : tuple[TUPLE.protocol];
    words[FIELD.service] &= ~SERVICE.mss;
    packet.icmpType = -1;
    tuple[SOURCE + TUPLE.port] = -1;
    tuple[DESTINATION + TUPLE.port] = -1;
    packet.sequence = 0;
    packet.acknowledgement = 0;
    this.checksumAt = -1;
    const headerLength = fragmentOffset > 0 ? 0 : this.readHeader(packet, visibleEnd - transportStart);
    const payloadStart = Math.min(end, transportStart + headerLength);
    const hashedEnd = Math.max(payloadStart, visibleEnd);
    packet.payloadStart = payloadStart;
    words[FIELD.sequence] = packet.sequence;
    words[FIELD.acknowledgement] = packet.acknowledgement;
    words[FIELD.length] = end - payloadStart;
    words[FIELD.hashedLength] = hashedEnd - payloadStart;
    words[FIELD.position] = fragmentOffset + payloadStart - packet.dataStart;
    words[FIELD.payload] = this.scanner.scan(view, payloadStart, hashedEnd);
    words[FIELD.claim] = words[FIELD.payload];
    if (this.checksumAt >= 0) this.readChecksum(packet, hashedEnd, isFragment);
    if (this.checksumAt === ICMP.checksum && quotesPacket(tuple[TUPLE.protocol], view.getUint8(transportStart))) {
      words[FIELD.payload] = hashQuote(view, payloadStart, hashedEnd);
      words[FIELD.claim] = words[FIELD.payload];
      words[FIELD.traits] &= ~TRAIT.claims;
    }
    // IPv4's authentication header counts with the payload, since no device may change it.
    if (transportStart > packet.dataStart && !isFragment && tuple[TUPLE.addressWords] === ADDRESS_WORDS.ipv4)
      words[FIELD.payload] ^= this.scanner.scan(view, packet.dataStart, Math.min(transportStart, capturedEnd));
    words[FIELD.body] = mix(mix(words[FIELD.header], words[FIELD.payload]), words[FIELD.length]);
    packet.hashTuple();
  }

  /** Returns the header's length, of which `visible` bytes may be read. */
  private readHeader(packet: Packet, visible: number): number {
    const { words, tuple, view, transportStart: start } = packet;
    const protocol = tuple[TUPLE.protocol];
    if (protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) {
      if (visible < UDP.length) return 0;
      tuple[SOURCE + TUPLE.port] = view.getUint16(start + PORT.source);
      tuple[DESTINATION + TUPLE.port] = view.getUint16(start + PORT.destination);
      if (protocol === PROTOCOL.tcp) return this.readTcp(packet, visible);
      const hasChecksum = visible >= UDP.headerLength && view.getUint16(start + UDP.checksum) !== 0;
      if (hasChecksum) this.checksumAt = UDP.checksum;
      return UDP.headerLength;
    }
    if (protocol !== PROTOCOL.icmp && protocol !== PROTOCOL.icmpv6) return 0;
    if (visible < ICMP.headerLength) return ICMP.headerLength;
    const type = view.getUint8(start + ICMP.type);
    let rest = view.getInt32(start + ICMP.identifier);
    packet.icmpType = type;
    packet.icmpCode = view.getUint8(start + ICMP.code);
    packet.icmpRest = rest;
    if (isEcho(protocol, type)) {
      // NAT takes the identifier for the asking side's port.
      tuple[(isEchoRequest(type) ? SOURCE : DESTINATION) + TUPLE.port] = rest >>> 16;
      if (!isEchoRequest(type)) words[FIELD.traits] |= TRAIT.answer;
      rest &= 0xffff;
    }
    words[FIELD.header] = mix(mix(words[FIELD.header], view.getUint16(start + ICMP.type)), rest);
    this.checksumAt = ICMP.checksum;
    return ICMP.headerLength;
  }

  private readTcp(packet: Packet, visible: number): number {
    const { words, view, transportStart: start } = packet;
    if (visible >= TCP.acknowledgement) packet.sequence = view.getInt32(start + TCP.sequence);
    if (visible < TCP.checksum) return visible;
    const flags = view.getUint8(start + TCP.flags);
    const offset = view.getUint8(start + TCP.dataOffset);
    const length = Math.max(TCP.headerLength, (offset >> 4) * 4);
    const syn = flags & TCP_FLAG.syn ? TRAIT.syn : 0;
    const ack = flags & TCP_FLAG.ack ? TRAIT.ack : 0;
    const reset = flags & TCP_FLAG.reset ? TRAIT.reset : 0;
    words[FIELD.traits] |= TRAIT.tcp | syn | ack | reset | (syn && ack ? TRAIT.answer : 0);
    packet.acknowledgement = view.getInt32(start + TCP.acknowledgement);
    // The header's length is left out, since clamping may add an MSS option.
    let hash = mix(words[FIELD.header], view.getInt32(start + TCP.dataOffset) & FLAGS_AND_WINDOW);
    if (visible >= TCP.headerLength) {
      hash = mix(hash, view.getUint16(start + TCP.urgent));
      this.checksumAt = TCP.checksum;
    }
    words[FIELD.header] = mixOptions(hash, packet, start + TCP.headerLength, start + Math.min(length, visible));
    return length;
  }

  /** The scanner holds the sum of the payload up to `hashedEnd`. */
  private readChecksum(packet: Packet, hashedEnd: number, isFragment: boolean): void {
    const { words, view, transportStart, payloadStart, capturedEnd, end } = packet;
    const protocol = packet.tuple[TUPLE.protocol];
    const checksum = view.getUint16(transportStart + this.checksumAt, true);
    words[FIELD.checksums] |= checksum;
    if (isFragment || payloadStart > capturedEnd) return;
    const lengthAndProtocol = swapped(fold(end - transportStart + protocol));
    const pseudoSum = protocol === PROTOCOL.icmp ? 0 : fold(packet.addressSum + lengthAndProtocol);
    // A host that leaves the checksum to its network card stores only the sum of the pseudo-header.
    const isOffloaded = checksum === pseudoSum;
    let sum = pseudoSum;
    for (let at = transportStart; at + 1 < payloadStart; at += 2) sum += view.getUint16(at, true);
    if (end > payloadStart && !isOffloaded) {
      words[FIELD.claim] = fold(sum);
      words[FIELD.traits] |= TRAIT.claims;
    }
    if (capturedEnd < end || isOffloaded) return;
    if (hashedEnd < end) this.scanner.scan(view, payloadStart, end);
    if (fold(sum + this.scanner.sum) !== 0xffff) words[FIELD.traits] |= TRAIT.badTransportChecksum;
  }
}

/** Leaves out padding, the MSS, and the edges of SACK blocks, which move with the acknowledgement number. */
function mixOptions(seed: number, { view, words }: Packet, start: number, end: number): number {
  let hash = seed;
  for (let at = start; at < end; ) {
    const kind = view.getUint8(at);
    if (kind === TCP_OPTION.end) break;
    const isLong = kind !== TCP_OPTION.pad && at + 1 < end;
    const next = Math.min(end, at + (isLong ? Math.max(2, view.getUint8(at + 1)) : 1));
    if (kind === TCP_OPTION.mss)
      words[FIELD.service] |= next - at === 4 ? view.getUint16(at + 2) << SERVICE.mssShift : 0;
    else if (kind === TCP_OPTION.selectiveAck) hash = mix(hash, next - at);
    else if (kind !== TCP_OPTION.pad) for (; at < next; at++) hash = mix(hash, view.getUint8(at));
    at = next;
  }
  return hash;
}

/** The hash of the packet that an ICMP error quotes, without what NAT translates in it. */
function hashQuote(view: DataView, start: number, end: number): number {
  const quote = new Uint8Array(view.buffer.slice(view.byteOffset + start, view.byteOffset + end));
  const ip = parseIp(quote, 0, quote.length);
  if (ip) {
    const words = [portAt(quote, ip, 'source'), portAt(quote, ip, 'destination'), checksumAt(quote, ip)];
    if (ip.version === 4) words.push(IPV4.checksum);
    for (const at of words) if (at >= 0) quote.fill(0, at, at + 2);
    quote.fill(0, sourceAt(ip), sourceAt(ip) + 2 * addressLength(ip));
    if (ip.protocol === PROTOCOL.tcp) quote.fill(0, ip.transportStart, ip.transportStart + TCP.dataOffset);
  }
  return new Scanner().scan(viewOf(quote), 0, quote.length);
}

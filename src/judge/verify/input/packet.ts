// A packet as verify knows it: its tuple, and a digest of its fields with hashes in place of bytes.
import { hex } from '../../../base/wording.js';
import { addressText, endpointText } from '../../../wire/address-text.js';
import { viewOf } from '../../../wire/bytes.js';
import { MAC_LENGTH } from '../../../wire/ethernet.js';
import { protocolName } from '../../../wire/ip-layout.js';
import { mix, spread } from './hash.js';

export const SOURCE = 0;
export const DESTINATION = 5;
export type End = typeof SOURCE | typeof DESTINATION;

/** Each end of a tuple has four words of address, read in little-endian order, and then a port or -1. */
export const TUPLE = { port: 4, protocol: 10, addressWords: 11, words: 12 } as const;
export const ADDRESS_WORDS = { ipv4: 1, mac: 2, ipv6: 4 } as const;
/** The protocol of a frame without IP. Its addresses are its MACs, and both ports are its EtherType. */
export const NOT_IP = 256;

/** The words of a packet's digest, which is all that is kept of a sent packet. */
export const FIELD = {
  /** A hash of `header`, `payload` and `length`: all that no device may change. */
  body: 0,
  /** A hash of the transport header without its ports, sequence numbers, checksum and MSS. */
  header: 1,
  payload: 2,
  /** The length of the payload on the wire, and that of the part which was hashed. */
  length: 3,
  hashedLength: 4,
  /** What the transport checksum says of the payload. NAT keeps it, and so does damage to the payload. */
  claim: 5,
  sequence: 6,
  acknowledgement: 7,
  /** The IPv4 id, or IPv6's fragment id or flow label. */
  id: 8,
  /** A hash of the IP options, and 0 without any. */
  options: 9,
  /** Hashes of the two ends. */
  from: 10,
  to: 11,
  /** The half-flow in which the packet is looked for. A later fragment has no ports, so it has a hash of its addresses. */
  scope: 12,
  traits: 13,
  /** Where the payload lies in its datagram. */
  position: 14,
  /** These two are divided as `SERVICE` and `HOP` say. */
  service: 15,
  hop: 16,
  macs: 17,
  tags: 18,
  checksums: 19,
  /** In a live run, the port by which the packet came in, or ought to. Otherwise it is 0. */
  port: 20,
  words: 21,
} as const;

export const SERVICE = { ecn: 0x03, dscp: 0xfc, flags: 0xff00, flagsShift: 8, mss: ~0xffff, mssShift: 16 } as const;
export const HOP = { ttl: 0xff, padding: ~0xff, paddingShift: 8 } as const;

export const TRAIT = {
  badIpChecksum: 1 << 0,
  badTransportChecksum: 1 << 1,
  /** Either of the two. */
  unsound: 3,
  /** The capture cut the packet, so its transport checksum may be wrong without showing it. */
  unchecked: 1 << 2,
  /** `FIELD.claim` comes from a checksum. */
  claims: 1 << 3,
  fragment: 1 << 4,
  laterFragment: 1 << 5,
  tcp: 1 << 6,
  syn: 1 << 7,
  ack: 1 << 8,
  reset: 1 << 9,
  /** A SYN-ACK or an echo reply. */
  answer: 1 << 10,
  ethernet: 1 << 11,
  notIp: 1 << 12,
  /** The packet was taken out of a tunnel. */
  unwrapped: 1 << 13,
  /** A sent packet equals the one before it in its half-flow. */
  repeated: 1 << 14,
  /** A later equal packet was paired in this sent one's turn. */
  skipped: 1 << 15,
  /** It was sent from the other side than the first packet of its tuple, as in a tunnel whose two ways have one tuple. */
  otherSide: 1 << 16,
} as const;

const PROTOCOL_SHIFT = 17;
const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_VIEW: DataView = viewOf(NO_BYTES);

/** The packet that is being looked at. It is filled in place, and its bytes are lent. */
export class Packet {
  readonly words: Int32Array = new Int32Array(FIELD.words);
  readonly tuple: Int32Array = new Int32Array(TUPLE.words);
  tupleHash = 0;
  /** The hash of the opposite direction's tuple. */
  oppositeHash = 0;
  /** The TCP numbers as they are on the wire. The digest may have them as they would have been sent. */
  sequence = 0;
  acknowledgement = 0;
  /** An ICMP message's type and code, or -1, and the word behind its checksum. */
  icmpType = -1;
  icmpCode = 0;
  icmpRest = 0;
  bytes: Uint8Array = NO_BYTES;
  view: DataView = NO_VIEW;
  /** Offsets in `bytes`. A fragment's data may begin before its transport header. */
  dataStart = 0;
  transportStart = 0;
  payloadStart = 0;
  capturedEnd = 0;
  /** It lies beyond `capturedEnd` when the capture cut the packet. */
  end = 0;
  fragmentOffset = 0;
  hasMoreFragments = false;
  /** The sum of the addresses in the transport checksum, as `Scanner` adds. */
  addressSum = 0;

  has(trait: number): boolean {
    return (this.words[FIELD.traits] & trait) !== 0;
  }

  /** Returns the digest, with its TCP numbers as they are on the wire. */
  asSeen(): Int32Array {
    this.words[FIELD.sequence] = this.sequence;
    this.words[FIELD.acknowledgement] = this.acknowledgement;
    return this.words;
  }

  /** The bytes stay lent. */
  copyFrom(other: Packet): void {
    const { words, tuple } = this;
    Object.assign(this, other, { words, tuple });
    words.set(other.words);
    tuple.set(other.tuple);
  }

  /** Copies all behind the IP header to the start of `bytes`, so that it outlives the frame. */
  moveTo(bytes: Uint8Array, view: DataView): void {
    const start = this.dataStart;
    bytes.set(this.bytes.subarray(start, this.capturedEnd));
    this.bytes = bytes;
    this.view = view;
    this.dataStart = 0;
    this.transportStart -= start;
    this.payloadStart -= start;
    this.capturedEnd -= start;
    this.end -= start;
  }

  /** Each end is hashed twice over, so that `from`, `to` and `tupleHash` together tell all tuples apart. */
  hashTuple(): void {
    const { words, tuple } = this;
    const protocol = tuple[TUPLE.protocol] << PROTOCOL_SHIFT;
    const sourcePort = tuple[SOURCE + TUPLE.port] + protocol;
    const destinationPort = tuple[DESTINATION + TUPLE.port] + protocol;
    let from = mix(sourcePort, tuple[SOURCE]);
    let to = mix(destinationPort, tuple[DESTINATION]);
    let source = mix(tuple[SOURCE], sourcePort);
    let destination = mix(tuple[DESTINATION], destinationPort);
    for (let word = tuple[TUPLE.addressWords] - 1; word > 0; word--) {
      from = mix(from, tuple[SOURCE + word]);
      to = mix(to, tuple[DESTINATION + word]);
      source = mix(tuple[SOURCE + word], source);
      destination = mix(tuple[DESTINATION + word], destination);
    }
    words[FIELD.from] = spread(from);
    words[FIELD.to] = spread(to);
    this.tupleHash = mix(source, destination);
    this.oppositeHash = mix(destination, source);
  }
}

/** A hash of what makes the digest at `at` equal to another of its half-flow. */
export function contentOf(words: Int32Array, at: number): number {
  const shape = words[at + FIELD.body] ^ words[at + FIELD.id] ^ words[at + FIELD.options];
  return mix(shape + words[at + FIELD.acknowledgement], words[at + FIELD.sequence]);
}

/** The bits of `labelsOf` that come from the link and the IP header. */
export const LINK_LABELS: number = ~0xffff;

/** A hash of the labels, which are the fields that may tell equal packets apart although a device may change them. */
export function labelsOf(words: Int32Array, at: number): number {
  const link = words[at + FIELD.macs] ^ words[at + FIELD.tags] ^ (words[at + FIELD.hop] & HOP.ttl);
  // Packets that a capture cut may differ in nothing but what their checksums claim.
  const claim = words[at + FIELD.traits] & TRAIT.unchecked ? words[at + FIELD.claim] : 0;
  const service = words[at + FIELD.service] ^ (words[at + FIELD.port] << SERVICE.mssShift);
  return (mix(link, service) & LINK_LABELS) | (claim & ~LINK_LABELS);
}

/** Whether the tuple at `at` has the address of `other` at that end. */
export function hasAddress(words: Int32Array, at: number, other: Int32Array, end: End): boolean {
  for (let word = end; word < end + TUPLE.port; word++) if (words[at + word] !== other[word]) return false;
  return true;
}

export function hasPort(words: Int32Array, at: number, other: Int32Array, end: End): boolean {
  return words[at + end + TUPLE.port] === other[end + TUPLE.port];
}

export function addressHash(words: Int32Array, at: number, end: End): number {
  let hash = 0;
  for (let word = 0; word < words[at + TUPLE.addressWords]; word++) hash = mix(hash, words[at + end + word]);
  return hash;
}

/** Returns the length of the IP address, which is 0 for a frame without IP. */
export function copyAddress(words: Int32Array, at: number, end: End, into: DataView): number {
  for (let word = 0; word < TUPLE.port; word++) into.setInt32(4 * word, words[at + end + word], true);
  return words[at + TUPLE.protocol] === NOT_IP ? 0 : 4 * words[at + TUPLE.addressWords];
}

export function hostText(words: Int32Array, at: number, end: End): string {
  const address = new Uint8Array(4 * ADDRESS_WORDS.ipv6);
  const length = copyAddress(words, at, end, viewOf(address));
  if (length > 0) return addressText(address, 0, length);
  return Array.from(address.subarray(0, MAC_LENGTH), (byte) => byte.toString(16).padStart(2, '0')).join(':');
}

export function endText(words: Int32Array, at: number, end: End): string {
  const port = words[at + TUPLE.protocol] === NOT_IP ? -1 : words[at + end + TUPLE.port];
  return endpointText({ host: hostText(words, at, end), port });
}

export function protocolText(protocol: number): string {
  return protocol === NOT_IP ? 'ethernet' : protocolName(protocol);
}

/** Such as "tcp/80", "icmp" or "ethernet/0x88b5". */
export function serviceText(protocol: number, port: number): string {
  const name = protocolText(protocol).replace(/^\d/, 'protocol $&');
  return port < 0 ? name : `${name}/${protocol === NOT_IP ? `0x${hex(port, 4)}` : port}`;
}

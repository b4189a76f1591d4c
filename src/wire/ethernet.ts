import { read16, read32, write16, write32 } from './bytes.js';
import { sumOfBytes } from './checksum.js';
import { parseIp } from './ip.js';
import { ipv4HeaderLength } from './ipv4.js';

const POLYNOMIAL = 0xedb8_8320;
/** What the CRC-32 register holds after a frame and its right FCS. */
const RESIDUE = 0xdebb_20e3;

let table: Int32Array | undefined;

function remainderOf(byte: number): number {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
}

/** Whether the last four bytes are the Ethernet CRC of those before them. */
export function endsInTrueFcs(frame: Uint8Array): boolean {
  table ??= new Int32Array(256).map((_, byte) => remainderOf(byte));
  let crc = -1;
  for (let at = 0; at < frame.length; at++) crc = (crc >>> 8) ^ table[(crc ^ frame[at]) & 0xff];
  return frame.length > FCS_LENGTH && crc >>> 0 === RESIDUE;
}

export const ETHERNET = { destination: 0, source: 6, type: 12, headerLength: 14 } as const;
export const ETHER_TYPE = { ipv4: 0x0800, ipv6: 0x86dd, vlan: 0x8100, mpls: 0x8847, mplsMulticast: 0x8848 } as const;
export const MAC_LENGTH = 6;
export const TAG_LENGTH = 4;
/** The bits of a tag that hold its id. */
export const VLAN_ID: number = 0x0fff;
export const FCS_LENGTH = 4;
/** What a frame takes on the line besides its own bytes: the FCS, the preamble and the gap to the next. */
export const LINE_OVERHEAD = 24;
/** Without the FCS. */
export const SHORTEST_FRAME = 60;

const TAG_TYPES: readonly number[] = [ETHER_TYPE.vlan, 0x88a8, 0x9100, 0x9200];
/** The lengths of a VN-Tag, an 802.1BR tag, Cisco MetaData, and a provider backbone tag with its inner MAC addresses. */
const LONGER_TAGS: ReadonlyMap<number, number> = new Map([
  [0x8926, 6],
  [0x893f, 8],
  [0x8909, 8],
  [0x88e7, 18],
]);
const MPLS_WORD = 4;
const MPLS_TYPES: readonly number[] = [ETHER_TYPE.mpls, ETHER_TYPE.mplsMulticast];
/** Each can be read in two ways, so that their depth needs a bound. */
const MOST_PSEUDOWIRES = 4;
const LARGEST_802_3_LENGTH = 1500;
export const SNAP = { signature: 0xaaaa, control: 0x03, type: 6, headerLength: 8 } as const;
const PPPOE = { etherType: 0x8864, length: 4, protocol: 6 } as const;
export const PPP_PROTOCOL = { ipv4: 0x0021, ipv6: 0x0057 } as const;

/** What lies between a frame's MAC addresses and its IP header. Offsets are -1 for fields that it lacks. */
export interface LinkHeader {
  readonly ipStart: number;
  /** The two bytes that end by saying IPv4 or IPv6. MPLS has none. */
  readonly typeAt: number;
  /** A length that includes the IP packet, as in PPPoE and 802.3. */
  readonly lengthAt: number;
}

/** Passes over tags, labels, SNAP and PPPoE. Undefined when the frame at `frameStart` does not carry IP. */
export function findIpHeader(frame: Uint8Array, frameStart = 0): LinkHeader | undefined {
  return behindMacs(frame, frameStart, -1, 0);
}

function behindMacs(
  frame: Uint8Array,
  frameStart: number,
  outerLengthAt: number,
  depth: number,
): LinkHeader | undefined {
  let lengthAt = outerLengthAt;
  for (let typeAt = frameStart + ETHERNET.type; typeAt + 2 <= frame.length; ) {
    const type = read16(frame, typeAt);
    const next = typeAt + 2;
    if (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) return { ipStart: next, typeAt, lengthAt };
    if (type === PPPOE.etherType) return behindPppoe(frame, next);
    if (MPLS_TYPES.includes(type)) return withinMpls(frame, behindLabels(frame, next), lengthAt, depth);
    if (TAG_TYPES.includes(type) || LONGER_TAGS.has(type)) {
      typeAt += LONGER_TAGS.get(type) ?? TAG_LENGTH;
    } else if (type <= LARGEST_802_3_LENGTH && read16(frame, next) === SNAP.signature) {
      lengthAt = typeAt;
      typeAt = next + SNAP.type;
    } else {
      break;
    }
  }
  return undefined;
}

/**
 * MPLS does not say what it carries. The first four bits suggest IP, or a pseudowire's control word, but they may also
 * begin the MAC address of a pseudowire that has none.
 */
function withinMpls(frame: Uint8Array, start: number, lengthAt: number, depth: number): LinkHeader | undefined {
  const pseudowire = (at: number): LinkHeader | undefined =>
    depth < MOST_PSEUDOWIRES ? behindMacs(frame, at, lengthAt, depth + 1) : undefined;
  const version = frame[start] >> 4;
  let suggested = version === 0 ? pseudowire(start + MPLS_WORD) : undefined;
  if (version === 4 || version === 6) suggested = { ipStart: start, typeAt: -1, lengthAt };
  const bare = pseudowire(start);
  return evidenceFor(frame, bare) > evidenceFor(frame, suggested) ? bare : suggested;
}

/** A right IPv4 checksum counts most, then an IP length that fits the frame, then a type field before the header. */
function evidenceFor(frame: Uint8Array, link: LinkHeader | undefined): number {
  const ip = link && parseIp(frame, link.ipStart, Number.POSITIVE_INFINITY);
  if (!ip) return 0;
  const fits = ip.end <= frame.length && frame.length - ip.end < SHORTEST_FRAME;
  const isSummed =
    ip.version === 4 && sumOfBytes(frame, ip.start, ip.start + ipv4HeaderLength(frame, ip.start)) === 0xffff;
  return (isSummed ? 4 : 0) + (fits ? 2 : 0) + (link.typeAt >= 0 ? 1 : 0);
}

/** For a label stack at `start` that no Ethernet header announces, as in a tunnel. */
export function behindMpls(frame: Uint8Array, start: number): LinkHeader | undefined {
  return withinMpls(frame, behindLabels(frame, start), -1, 0);
}

function behindLabels(frame: Uint8Array, start: number): number {
  let at = start;
  // The lowest bit of a label's third byte marks the bottom of the stack.
  while (at < frame.length && (frame[at + 2] & 1) === 0) at += MPLS_WORD;
  return at + MPLS_WORD;
}

function behindPppoe(frame: Uint8Array, start: number): LinkHeader | undefined {
  const protocolAt = start + PPPOE.protocol;
  const { protocol, end } = readPppProtocol(frame, protocolAt);
  if (protocol !== PPP_PROTOCOL.ipv4 && protocol !== PPP_PROTOCOL.ipv6) return undefined;
  return { ipStart: end, typeAt: end - 2, lengthAt: start + PPPOE.length };
}

/** A protocol number ends with its first odd byte, so a leading zero may be left out. */
export function readPppProtocol(frame: Uint8Array, at: number): { protocol: number; end: number } {
  return frame[at] & 1 ? { protocol: frame[at], end: at + 1 } : { protocol: read16(frame, at), end: at + 2 };
}

/** Changes an EtherType or PPP protocol field from IPv4 to IPv6. Any other value stays. */
export function retypeAsIpv6(frame: Uint8Array, typeAt: number): void {
  const type = read16(frame, typeAt);
  if (type === ETHER_TYPE.ipv4) write16(frame, typeAt, ETHER_TYPE.ipv6);
  if (typeAt >= 0 && frame[typeAt + 1] === PPP_PROTOCOL.ipv4) frame[typeAt + 1] = PPP_PROTOCOL.ipv6;
}

/** Returns a MAC address as a number of 48 bits. */
export function readMac(bytes: Uint8Array, at: number): number {
  return read16(bytes, at) * 2 ** 32 + read32(bytes, at + 2);
}

export function writeMac(bytes: Uint8Array, at: number, mac: number): void {
  write16(bytes, at, mac / 2 ** 32);
  write32(bytes, at + 2, mac);
}

export function isTagType(type: number): boolean {
  return TAG_TYPES.includes(type);
}

/** The id in the frame's outermost tag, or -1. */
export function outerVlan(frame: Uint8Array): number {
  return isTagType(read16(frame, ETHERNET.type)) ? read16(frame, ETHERNET.headerLength) & VLAN_ID : -1;
}

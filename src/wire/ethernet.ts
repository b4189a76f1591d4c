import { read16, write16 } from './bytes.js';

export const ETHERNET = { destination: 0, source: 6, type: 12, headerLength: 14 } as const;
export const ETHER_TYPE = { ipv4: 0x0800, ipv6: 0x86dd, vlan: 0x8100 } as const;
export const TAG_LENGTH = 4;
export const FCS_LENGTH = 4;
/** Without the FCS. */
export const SHORTEST_FRAME = 60;

const TAG_TYPES: readonly number[] = [ETHER_TYPE.vlan, 0x88a8, 0x9100, 0x9200];
/** The lengths of a VN-Tag, and of a provider backbone tag with its inner MAC addresses. */
const LONGER_TAGS: ReadonlyMap<number, number> = new Map([
  [0x8926, 6],
  [0x88e7, 18],
]);
const MPLS_WORD = 4;
const MPLS_TYPES: readonly number[] = [0x8847, 0x8848];
const LARGEST_802_3_LENGTH = 1500;
const SNAP = { signature: 0xaaaa, type: 6, headerLength: 8 } as const;
const PPPOE = { etherType: 0x8864, length: 4, protocol: 6, headerLength: 8 } as const;
export const PPP_PROTOCOL = { ipv4: 0x0021, ipv6: 0x0057 } as const;

/** What lies between a frame's MAC addresses and its IP header. Offsets are -1 for fields that it lacks. */
export interface LinkHeader {
  readonly ipStart: number;
  /** The field that says IPv4 or IPv6. MPLS has none. */
  readonly typeAt: number;
  /** A length that includes the IP packet, as in PPPoE and 802.3. */
  readonly lengthAt: number;
}

/** Passes over tags, labels, SNAP and PPPoE. Undefined when the frame at `frameStart` does not carry IP. */
export function findIpHeader(frame: Uint8Array, frameStart = 0): LinkHeader | undefined {
  let lengthAt = -1;
  for (let typeAt = frameStart + ETHERNET.type; typeAt + 2 <= frame.length; ) {
    const type = read16(frame, typeAt);
    const next = typeAt + 2;
    if (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) return { ipStart: next, typeAt, lengthAt };
    if (type === PPPOE.etherType) return behindPppoe(frame, next);
    if (MPLS_TYPES.includes(type)) {
      const start = behindLabels(frame, next);
      const version = frame[start] >> 4;
      if (version !== 0) return version === 4 || version === 6 ? { ipStart: start, typeAt: -1, lengthAt } : undefined;
      // A pseudowire: a control word, and another Ethernet header.
      typeAt = start + MPLS_WORD + ETHERNET.type;
    } else if (TAG_TYPES.includes(type) || LONGER_TAGS.has(type)) {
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

function behindLabels(frame: Uint8Array, start: number): number {
  let at = start;
  // The lowest bit of a label's third byte marks the bottom of the stack.
  while (at < frame.length && (frame[at + 2] & 1) === 0) at += MPLS_WORD;
  return at + MPLS_WORD;
}

function behindPppoe(frame: Uint8Array, start: number): LinkHeader | undefined {
  const typeAt = start + PPPOE.protocol;
  const protocol = read16(frame, typeAt);
  if (protocol !== PPP_PROTOCOL.ipv4 && protocol !== PPP_PROTOCOL.ipv6) return undefined;
  return { ipStart: start + PPPOE.headerLength, typeAt, lengthAt: start + PPPOE.length };
}

/** Changes an EtherType or PPP protocol field from IPv4 to IPv6. Any other value stays. */
export function retypeAsIpv6(frame: Uint8Array, typeAt: number): void {
  const type = read16(frame, typeAt);
  if (type === ETHER_TYPE.ipv4) write16(frame, typeAt, ETHER_TYPE.ipv6);
  if (type === PPP_PROTOCOL.ipv4) write16(frame, typeAt, PPP_PROTOCOL.ipv6);
}

export function isTagType(type: number): boolean {
  return TAG_TYPES.includes(type);
}

/** The id in the frame's outermost tag, or -1. */
export function outerVlan(frame: Uint8Array): number {
  return isTagType(read16(frame, ETHERNET.type)) ? read16(frame, ETHERNET.headerLength) & 0x0fff : -1;
}

import { read16, write16 } from './bytes.js';
import { ETHER_TYPE, ETHERNET, PPP_PROTOCOL } from './ethernet.js';

/** The numbers of the pcap link type registry. */
export const LINK_TYPE = {
  loopback: 0,
  ethernet: 1,
  ppp: 9,
  rawOld: 12,
  rawOpenBsd: 14,
  pppHdlc: 50,
  raw: 101,
  ciscoHdlc: 104,
  loopbackOpenBsd: 108,
  sll: 113,
  erf: 197,
  ipv4: 228,
  ipv6: 229,
  sll2: 276,
} as const;

const LOOPBACK_LENGTH = 4;
const HDLC = { type: 2, headerLength: 4 } as const;
const PPP_ADDRESS_AND_CONTROL = 0xff03;
const SLL = { type: 14, headerLength: 16 } as const;
const SLL2 = { type: 0, headerLength: 20 } as const;
/** Linux's protocol number for frames that have a length in place of a type. */
const SLL_802_2 = 4;
/** An EtherType that carries nothing bp-sim knows. */
const NOT_IP = 0xffff;

interface ForeignHeader {
  readonly length: number;
  readonly etherType: number;
}

function readForeignHeader(frame: Uint8Array, linkType: number): ForeignHeader | undefined {
  switch (linkType) {
    case LINK_TYPE.raw:
    case LINK_TYPE.rawOld:
    case LINK_TYPE.rawOpenBsd:
    case LINK_TYPE.ipv4:
    case LINK_TYPE.ipv6:
      return beforeIp(frame, 0);
    case LINK_TYPE.loopback:
    case LINK_TYPE.loopbackOpenBsd:
      // The address family's byte order and its number for IPv6 vary by system; the IP version does not.
      return beforeIp(frame, LOOPBACK_LENGTH);
    case LINK_TYPE.ppp:
    case LINK_TYPE.pppHdlc:
      return readPpp(frame);
    case LINK_TYPE.ciscoHdlc:
      return { length: HDLC.headerLength, etherType: read16(frame, HDLC.type) };
    case LINK_TYPE.sll:
      return { length: SLL.headerLength, etherType: read16(frame, SLL.type) };
    case LINK_TYPE.sll2:
      return { length: SLL2.headerLength, etherType: read16(frame, SLL2.type) };
    default:
      return undefined;
  }
}

function beforeIp(frame: Uint8Array, length: number): ForeignHeader {
  const version = frame[length] >> 4;
  if (version === 4) return { length, etherType: ETHER_TYPE.ipv4 };
  return { length, etherType: version === 6 ? ETHER_TYPE.ipv6 : NOT_IP };
}

function readPpp(frame: Uint8Array): ForeignHeader {
  const protocolAt = read16(frame, 0) === PPP_ADDRESS_AND_CONTROL ? 2 : 0;
  const protocol = read16(frame, protocolAt);
  const isIp = protocol === PPP_PROTOCOL.ipv4 || protocol === PPP_PROTOCOL.ipv6;
  return isIp ? beforeIp(frame, protocolAt + 2) : { length: 0, etherType: NOT_IP };
}

/**
 * An Ethernet frame as it is, and any other as a copy with an Ethernet header in place of its own.
 * Undefined for a link type that is not supported.
 */
export function asEthernet(frame: Uint8Array, linkType: number): Uint8Array | undefined {
  if (linkType === LINK_TYPE.ethernet) return frame;
  const header = readForeignHeader(frame, linkType);
  if (!header) return undefined;
  const body = frame.subarray(header.length);
  const ethernet = new Uint8Array(ETHERNET.headerLength + body.length);
  write16(ethernet, ETHERNET.type, header.etherType === SLL_802_2 ? body.length : header.etherType);
  ethernet.set(body, ETHERNET.headerLength);
  return ethernet;
}

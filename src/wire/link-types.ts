import { alignedUp, read16, read32, readLittle16, write16 } from './bytes.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, MAC_LENGTH, PPP_PROTOCOL, readPppProtocol } from './ethernet.js';
import { beforeIp, type ForeignHeader, WITHOUT_IP } from './foreign-header.js';
import { readIeee80211 } from './ieee80211.js';
import { describeLinkType } from './link-type-names.js';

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
  ieee80211: 105,
  loopbackOpenBsd: 108,
  sll: 113,
  prism: 119,
  radiotap: 127,
  avs: 163,
  ppi: 192,
  erf: 197,
  ipv4: 228,
  ipv6: 229,
  nflog: 239,
  sll2: 276,
} as const;

const READABLE = 'Ethernet, 802.11, Linux SLL, NFLOG, raw IP, loopback, PPP and Cisco HDLC';

const LOOPBACK_LENGTH = 4;
const HDLC = { type: 2, headerLength: 4, unicast: 0x0f, multicast: 0x8f } as const;
const PPP = { addressAndControl: 0xff03, mpls: 0x0281, mplsMulticast: 0x0283 } as const;
const SLL = { packetType: 1, type: 14, headerLength: 16 } as const;
const SLL2 = { packetType: 10, type: 0, headerLength: 20 } as const;
const SLL_BROADCAST = 1;
/** Linux's protocol number for frames that have a length in place of a type. */
const SLL_802_2 = 4;
const NFLOG = { headerLength: 4, fieldHeaderLength: 4, typeBits: 0x3fff, payload: 9 } as const;
/** Radiotap and PPI start alike. Their numbers are little-endian. */
const RADIO = { length: 2, ppiLinkType: 4 } as const;
/** The AVS header is big-endian. Some drivers write it under the link type of Prism. */
const AVS = { magic: 0x8021, length: 4 } as const;
const PRISM_LENGTH = 144;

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
      return frame[0] === HDLC.unicast || frame[0] === HDLC.multicast ? readCiscoHdlc(frame) : readPpp(frame);
    case LINK_TYPE.ciscoHdlc:
      return readCiscoHdlc(frame);
    case LINK_TYPE.sll:
      return readSll(frame, SLL);
    case LINK_TYPE.sll2:
      return readSll(frame, SLL2);
    case LINK_TYPE.nflog:
      return readNflog(frame);
    case LINK_TYPE.ieee80211:
      return readIeee80211(frame, 0);
    case LINK_TYPE.radiotap:
      return readIeee80211(frame, readLittle16(frame, RADIO.length));
    case LINK_TYPE.prism:
    case LINK_TYPE.avs:
      return readIeee80211(frame, read16(frame, 0) === AVS.magic ? read32(frame, AVS.length) : PRISM_LENGTH);
    case LINK_TYPE.ppi:
      return readPpi(frame);
    default:
      return undefined;
  }
}

function readCiscoHdlc(frame: Uint8Array): ForeignHeader {
  return { length: HDLC.headerLength, etherType: read16(frame, HDLC.type) };
}

function readPpp(frame: Uint8Array): ForeignHeader {
  const protocolAt = read16(frame, 0) === PPP.addressAndControl ? 2 : 0;
  const { protocol, end: length } = readPppProtocol(frame, protocolAt);
  if (protocol === PPP.mpls) return { length, etherType: ETHER_TYPE.mpls };
  if (protocol === PPP.mplsMulticast) return { length, etherType: ETHER_TYPE.mplsMulticast };
  return protocol === PPP_PROTOCOL.ipv4 || protocol === PPP_PROTOCOL.ipv6 ? beforeIp(frame, length) : WITHOUT_IP;
}

function readSll(frame: Uint8Array, layout: typeof SLL | typeof SLL2): ForeignHeader {
  const type = read16(frame, layout.type);
  return {
    length: layout.headerLength,
    etherType: type === SLL_802_2 ? frame.length - layout.headerLength : type,
    destinationMac: frame[layout.packetType] === SLL_BROADCAST ? new Uint8Array(MAC_LENGTH).fill(0xff) : undefined,
  };
}

/** Its fields have the byte order of the machine that captured. Their types are small, which shows that order. */
function readNflog(frame: Uint8Array): ForeignHeader {
  const read = (read16(frame, NFLOG.headerLength + 2) & NFLOG.typeBits) > 0xff ? readLittle16 : read16;
  for (let at: number = NFLOG.headerLength; at + NFLOG.fieldHeaderLength <= frame.length; ) {
    const length = read(frame, at);
    if (length < NFLOG.fieldHeaderLength) break;
    if ((read(frame, at + 2) & NFLOG.typeBits) === NFLOG.payload)
      return { ...beforeIp(frame, at + NFLOG.fieldHeaderLength), end: at + length };
    at += alignedUp(length, 4);
  }
  return WITHOUT_IP;
}

/** PPI may wrap any link type. */
function readPpi(frame: Uint8Array): ForeignHeader {
  const [start, linkType] = [readLittle16(frame, RADIO.length), readLittle16(frame, RADIO.ppiLinkType)];
  const inner = frame.subarray(start);
  const header: ForeignHeader | undefined =
    linkType === LINK_TYPE.ethernet
      ? {
          length: ETHERNET.headerLength,
          etherType: read16(inner, ETHERNET.type),
          destinationMac: inner.subarray(ETHERNET.destination, ETHERNET.source),
          sourceMac: inner.subarray(ETHERNET.source, ETHERNET.type),
        }
      : linkType === LINK_TYPE.ppi
        ? undefined
        : readForeignHeader(inner, linkType);
  if (!header) return { ...WITHOUT_IP, obstacle: `that wrap ${unreadable(linkType)}` };
  return { ...header, length: start + header.length, end: start + (header.end ?? inner.length) };
}

function unreadable(linkType: number): string {
  return `${describeLinkType(linkType)} (bp-sim reads ${READABLE})`;
}

function withEthernetHeader(frame: Uint8Array, header: ForeignHeader): Uint8Array {
  const body = frame.subarray(header.length, header.end);
  const ethernet = new Uint8Array(ETHERNET.headerLength + body.length);
  if (header.destinationMac) ethernet.set(header.destinationMac, ETHERNET.destination);
  if (header.sourceMac) ethernet.set(header.sourceMac, ETHERNET.source);
  write16(ethernet, ETHERNET.type, header.etherType);
  ethernet.set(body, ETHERNET.headerLength);
  return ethernet;
}

/**
 * An Ethernet frame as it is, and any other as a copy with an Ethernet header in place of its own.
 * Undefined when its content is out of reach, as with a link type that is not supported.
 */
export function asEthernet(frame: Uint8Array, linkType: number): Uint8Array | undefined {
  if (linkType === LINK_TYPE.ethernet) return frame;
  const header = readForeignHeader(frame, linkType);
  return header && !header.obstacle ? withEthernetHeader(frame, header) : undefined;
}

/** Where the IP header starts in a frame of any supported link type. */
export function findIpStart(frame: Uint8Array, linkType: number): number | undefined {
  if (linkType === LINK_TYPE.ethernet) return findIpHeader(frame)?.ipStart;
  const header = readForeignHeader(frame, linkType);
  const link = header && findIpHeader(withEthernetHeader(frame, header));
  return link && link.ipStart + header.length - ETHERNET.headerLength;
}

/** Completes "3 packets …", for a frame in which no IP header was found. */
export function whyWithoutIp(frame: Uint8Array, linkType: number): string {
  const header = linkType === LINK_TYPE.ethernet ? WITHOUT_IP : readForeignHeader(frame, linkType);
  if (!header) return `of ${unreadable(linkType)}`;
  return header.obstacle ? `of ${describeLinkType(linkType)}, ${header.obstacle}` : 'without IP (such as ARP or STP)';
}

// GRE and what it may carry. Other tunnels carry the same.
import { read16 } from './bytes.js';
import { behindMpls, ETHER_TYPE, findIpHeader, type LinkHeader, PPP_PROTOCOL, readPppProtocol } from './ethernet.js';

/** The checksum, key, sequence number and PPTP's acknowledgement add a word each. */
const GRE = { optionalFlags: [0x8000, 0x2000, 0x1000, 0x0080], sequence: 0x1000, type: 2, headerLength: 4 } as const;
const TYPE = {
  ethernet: 0x6558,
  erspan: 0x88be,
  erspan3: 0x22eb,
  ppp: 0x880b,
  wccp: 0x883e,
} as const;
const ERSPAN2_LENGTH = 8;
const ERSPAN3 = { flags: 10, frameType: 0x7c00, hasSubheader: 1, headerLength: 12, subheaderLength: 8 } as const;
const WCCP2_LENGTH = 4;
const PPP_ADDRESS_AND_CONTROL = 0xff03;

export function ipAt(ipStart: number, typeAt = -1): LinkHeader {
  return { ipStart, typeAt, lengthAt: -1 };
}

export function behindGre(frame: Uint8Array, start: number): LinkHeader | undefined {
  const flags = read16(frame, start);
  const end = start + GRE.headerLength + 4 * GRE.optionalFlags.filter((flag) => (flags & flag) !== 0).length;
  switch (read16(frame, start + GRE.type)) {
    case TYPE.erspan:
      // Type I has no header of its own, and is known by the lack of a sequence number.
      return findIpHeader(frame, end + (flags & GRE.sequence ? ERSPAN2_LENGTH : 0));
    case TYPE.erspan3: {
      const erspan = read16(frame, end + ERSPAN3.flags);
      const inner = end + ERSPAN3.headerLength + (erspan & ERSPAN3.hasSubheader ? ERSPAN3.subheaderLength : 0);
      return erspan & ERSPAN3.frameType ? ipAt(inner) : findIpHeader(frame, inner);
    }
    case TYPE.ppp:
      return behindPpp(frame, end);
    case TYPE.wccp:
      return ipAt(frame[end] >> 4 === 4 ? end : end + WCCP2_LENGTH);
    default:
      return behindType(frame, start + GRE.type, end);
  }
}

/** For what begins at `start`, and is named by the EtherType at `typeAt`. */
export function behindType(frame: Uint8Array, typeAt: number, start: number): LinkHeader | undefined {
  const type = read16(frame, typeAt);
  if (type === TYPE.ethernet) return findIpHeader(frame, start);
  if (type === ETHER_TYPE.mpls || type === ETHER_TYPE.mplsMulticast) return behindMpls(frame, start);
  return type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6 ? ipAt(start, typeAt) : undefined;
}

export function behindPpp(frame: Uint8Array, start: number): LinkHeader | undefined {
  const at = read16(frame, start) === PPP_ADDRESS_AND_CONTROL ? start + 2 : start;
  const { protocol, end } = readPppProtocol(frame, at);
  return protocol === PPP_PROTOCOL.ipv4 || protocol === PPP_PROTOCOL.ipv6 ? ipAt(end, end - 2) : undefined;
}

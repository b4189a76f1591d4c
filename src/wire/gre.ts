// GRE and what it may carry. Other tunnels carry the same.
import { read16 } from './bytes.js';
import { ETHER_TYPE, findIpHeader, type LinkHeader, PPP_PROTOCOL } from './ethernet.js';

/** The checksum, key, sequence number and PPTP's acknowledgement add a word each. */
const GRE = { optionalFlags: [0x8000, 0x2000, 0x1000, 0x0080], sequence: 0x1000, type: 2, headerLength: 4 } as const;
const TYPE = {
  ethernet: 0x6558,
  erspan: 0x88be,
  erspan3: 0x22eb,
  ppp: 0x880b,
  wccp: 0x883e,
  mpls: [0x8847, 0x8848],
} as const;
const ERSPAN2_LENGTH = 8;
const ERSPAN3 = { flags: 10, frameType: 0x7c00, hasSubheader: 1, headerLength: 12, subheaderLength: 8 } as const;
const WCCP2_LENGTH = 4;
const MPLS_WORD = 4;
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
  if (type === TYPE.mpls[0] || type === TYPE.mpls[1]) return behindMpls(frame, start);
  return type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6 ? ipAt(start, typeAt) : undefined;
}

export function behindMpls(frame: Uint8Array, start: number): LinkHeader | undefined {
  let at = start;
  // The lowest bit of a label's third byte marks the bottom of the stack.
  while (at < frame.length && (frame[at + 2] & 1) === 0) at += MPLS_WORD;
  at += MPLS_WORD;
  // A pseudowire has a control word, and then an Ethernet header.
  return frame[at] >> 4 === 0 ? findIpHeader(frame, at + MPLS_WORD) : ipAt(at);
}

export function behindPpp(frame: Uint8Array, start: number): LinkHeader | undefined {
  const at = read16(frame, start) === PPP_ADDRESS_AND_CONTROL ? start + 2 : start;
  // A compressed protocol number is its odd, second byte.
  const end = frame[at] & 1 ? at + 1 : at + 2;
  const protocol = frame[at] & 1 ? frame[at] : read16(frame, at);
  if (protocol !== PPP_PROTOCOL.ipv4 && protocol !== PPP_PROTOCOL.ipv6) return undefined;
  return ipAt(end, end - at === 2 ? at : -1);
}

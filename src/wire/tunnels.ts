// Where one IP packet carries another.
import { read16 } from './bytes.js';
import { behindMpls, ETHER_TYPE, findIpHeader, type LinkHeader, PPP_PROTOCOL, readPppProtocol } from './ethernet.js';
import { parseIp } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';
import { readPort } from './transport.js';
import { UDP } from './udp.js';

// Other tunnels carry the same payloads as GRE.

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

function ipAt(ipStart: number, typeAt = -1): LinkHeader {
  return { ipStart, typeAt, lengthAt: -1 };
}

function behindGre(frame: Uint8Array, start: number): LinkHeader | undefined {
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
function behindType(frame: Uint8Array, typeAt: number, start: number): LinkHeader | undefined {
  const type = read16(frame, typeAt);
  if (type === TYPE.ethernet) return findIpHeader(frame, start);
  if (type === ETHER_TYPE.mpls || type === ETHER_TYPE.mplsMulticast) return behindMpls(frame, start);
  return type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6 ? ipAt(start, typeAt) : undefined;
}

function behindPpp(frame: Uint8Array, start: number): LinkHeader | undefined {
  const at = read16(frame, start) === PPP_ADDRESS_AND_CONTROL ? start + 2 : start;
  const { protocol, end } = readPppProtocol(frame, at);
  return protocol === PPP_PROTOCOL.ipv4 || protocol === PPP_PROTOCOL.ipv6 ? ipAt(end, end - 2) : undefined;
}

export const GTP = {
  port: 2152,
  type: 1,
  length: 2,
  headerLength: 8,
  data: 0xff,
  optionalFlags: 0x07,
  hasExtension: 0x04,
} as const;
const VXLAN = { headerLength: 8, hasNextProtocol: 0x04, nextProtocol: 3, ipv4: 1, ipv6: 2, ethernet: 3 } as const;
const GENEVE = { type: 2, optionWords: 0x3f, headerLength: 8 } as const;
const L2TP = {
  control: 0x8000,
  length: 0x4000,
  sequence: 0x0800,
  offset: 0x0200,
  version: 0x0f,
  headerLength: 6,
} as const;
const TEREDO = { authentication: 1, authenticationLength: 13, origin: 0, originLength: 8 } as const;
const AYIYA = { operation: 2, forward: 1, nextHeader: 3, headerLength: 8 } as const;
const CAPWAP = { nativeFrame: 0x0100, fragment: 0x0080, keepAlive: 0x0008 } as const;
const TZSP = { version: 1, encapsulation: 2, ethernet: 1, headerLength: 4, padding: 0, end: 1 } as const;
const LISP_HEADER_LENGTH = 8;
const ETHER_IP = { protocol: 97, headerLength: 2 } as const;
const PIM = { protocol: 103, register: 0x21, isNull: 0x40, flags: 4, headerLength: 8 } as const;
const PPTP = { versionBits: 0x07, version: 1, length: 4 } as const;
const MPLS_IN_IP = 137;

/** Passes over a tunnel's header at `start`. */
type Unwrap = (frame: Uint8Array, start: number) => LinkHeader | undefined;

/** These vary the source port, so only the destination port names them. */
const BY_DESTINATION_PORT: ReadonlyMap<number, Unwrap> = new Map([
  [4341, (_, start) => ipAt(start + LISP_HEADER_LENGTH)],
  [4754, behindGre],
  [4789, behindVxlan],
  [4790, behindVxlanGpe],
  [6081, behindGeneve],
  [6635, behindMpls],
  [8472, behindVxlan],
  [37008, behindTzsp],
]);
const BY_EITHER_PORT: ReadonlyMap<number, Unwrap> = new Map([
  [1701, behindL2tp],
  [GTP.port, behindGtp],
  [3544, behindTeredo],
  [5072, behindAyiya],
  [5247, behindCapwap],
]);

/** The packet that `ip` tunnels. The frame returned with it ends where `ip` does. */
export function findInner(frame: Uint8Array, ip: IpLayout): { frame: Uint8Array; ip: IpLayout } | undefined {
  const start = findTunnelled(frame, ip)?.ipStart;
  if (start === undefined) return undefined;
  const visible = frame.subarray(0, ip.end);
  const inner = parseIp(visible, start, ip.end);
  return inner && { frame: visible, ip: inner };
}

/** Where an inner IP header would be. */
export function findTunnelled(frame: Uint8Array, ip: IpLayout): LinkHeader | undefined {
  const { protocol, transportStart: start } = ip;
  if (ip.fragment) return undefined;
  switch (protocol) {
    case PROTOCOL.udp:
      return unwrapOfUdp(frame, ip)?.(frame, start + UDP.headerLength);
    case PROTOCOL.ipv4:
    case PROTOCOL.ipv6:
      return ipAt(start);
    case PROTOCOL.gre:
      return behindGre(frame, start);
    case ETHER_IP.protocol:
      return findIpHeader(frame, start + ETHER_IP.headerLength);
    case MPLS_IN_IP:
      return behindMpls(frame, start);
    case PIM.protocol: {
      const carriesData = frame[start] === PIM.register && !(frame[start + PIM.flags] & PIM.isNull);
      return carriesData ? ipAt(start + PIM.headerLength) : undefined;
    }
    default:
      return undefined;
  }
}

/** Whether a UDP packet is a tunnel's whose two directions have different ports. */
export function hasOneWayPorts(frame: Uint8Array, ip: IpLayout): boolean {
  return BY_DESTINATION_PORT.has(readPort(frame, ip, 'destination'));
}

function unwrapOfUdp(frame: Uint8Array, ip: IpLayout): Unwrap | undefined {
  const port = readPort(frame, ip, 'destination');
  return BY_DESTINATION_PORT.get(port) ?? BY_EITHER_PORT.get(port) ?? BY_EITHER_PORT.get(readPort(frame, ip, 'source'));
}

/** The offsets of the lengths behind the header of `ip` that count the packet which it tunnels. */
export function tunnelLengthFields(frame: Uint8Array, ip: IpLayout): number[] {
  const { protocol, transportStart } = ip;
  const fields = [findTunnelled(frame, ip)?.lengthAt ?? -1];
  if (protocol === PROTOCOL.gre && (frame[transportStart + 1] & PPTP.versionBits) === PPTP.version)
    fields.push(transportStart + PPTP.length);
  if (protocol === PROTOCOL.udp) {
    const start = transportStart + UDP.headerLength;
    const unwrap = unwrapOfUdp(frame, ip);
    fields.push(transportStart + UDP.length);
    if (unwrap === behindGtp) fields.push(start + GTP.length);
    if (unwrap === behindL2tp && read16(frame, start) & L2TP.length) fields.push(start + 2);
  }
  return fields.filter((at) => at >= 0);
}

/** For the tunnels that name IPv4 by a number of their own. False for all others. */
export function retypeTunnelAsIpv6(frame: Uint8Array, ip: IpLayout): boolean {
  const start = ip.transportStart + UDP.headerLength;
  const unwrap = ip.protocol === PROTOCOL.udp ? unwrapOfUdp(frame, ip) : undefined;
  if (ip.protocol === PROTOCOL.ipv4) frame[ip.protocolAt] = PROTOCOL.ipv6;
  else if (unwrap === behindAyiya) frame[start + AYIYA.nextHeader] = PROTOCOL.ipv6;
  else if (unwrap === behindVxlanGpe && frame[start + VXLAN.nextProtocol] === VXLAN.ipv4)
    frame[start + VXLAN.nextProtocol] = VXLAN.ipv6;
  else return false;
  return true;
}

function behindVxlan(frame: Uint8Array, start: number): LinkHeader | undefined {
  return findIpHeader(frame, start + VXLAN.headerLength);
}

function behindVxlanGpe(frame: Uint8Array, start: number): LinkHeader | undefined {
  const next = frame[start] & VXLAN.hasNextProtocol ? frame[start + VXLAN.nextProtocol] : VXLAN.ethernet;
  if (next === VXLAN.ipv4 || next === VXLAN.ipv6) return ipAt(start + VXLAN.headerLength);
  return next === VXLAN.ethernet ? behindVxlan(frame, start) : undefined;
}

function behindGeneve(frame: Uint8Array, start: number): LinkHeader | undefined {
  return behindType(frame, start + GENEVE.type, start + GENEVE.headerLength + 4 * (frame[start] & GENEVE.optionWords));
}

function behindGtp(frame: Uint8Array, start: number): LinkHeader | undefined {
  return frame[start + GTP.type] === GTP.data ? ipAt(gtpPayloadStart(frame, start)) : undefined;
}

/** For a message of GTP version 1. */
export function gtpPayloadStart(frame: Uint8Array, start: number): number {
  let end = start + GTP.headerLength + (frame[start] & GTP.optionalFlags ? 4 : 0);
  // Each extension header starts with its length in words, and the byte before it says that it is there.
  while (frame[start] & GTP.hasExtension && frame[end - 1] > 0 && frame[end] > 0) end += 4 * frame[end];
  return end;
}

function behindL2tp(frame: Uint8Array, start: number): LinkHeader | undefined {
  const flags = read16(frame, start);
  if (flags & L2TP.control || (flags & L2TP.version) !== 2) return undefined;
  const end = start + L2TP.headerLength + (flags & L2TP.length ? 2 : 0) + (flags & L2TP.sequence ? 4 : 0);
  return behindPpp(frame, flags & L2TP.offset ? end + 2 + read16(frame, end) : end);
}

function behindTeredo(frame: Uint8Array, start: number): LinkHeader | undefined {
  let at = start;
  if (read16(frame, at) === TEREDO.authentication) at += TEREDO.authenticationLength + frame[at + 2] + frame[at + 3];
  if (read16(frame, at) === TEREDO.origin) at += TEREDO.originLength;
  return frame[at] >> 4 === 6 ? ipAt(at) : undefined;
}

function behindAyiya(frame: Uint8Array, start: number): LinkHeader | undefined {
  const next = frame[start + AYIYA.nextHeader];
  const isData = (frame[start + AYIYA.operation] & 0x0f) === AYIYA.forward;
  if (!isData || (next !== PROTOCOL.ipv4 && next !== PROTOCOL.ipv6)) return undefined;
  // The identity's length is a power of two, and the signature's is in words.
  return ipAt(start + AYIYA.headerLength + (1 << (frame[start] >> 4)) + 4 * (frame[start + 1] >> 4));
}

function behindCapwap(frame: Uint8Array, start: number): LinkHeader | undefined {
  const isEthernet = !(read16(frame, start + 2) & (CAPWAP.nativeFrame | CAPWAP.fragment | CAPWAP.keepAlive));
  return frame[start] === 0 && isEthernet ? findIpHeader(frame, start + 4 * (frame[start + 1] >> 3)) : undefined;
}

function behindTzsp(frame: Uint8Array, start: number): LinkHeader | undefined {
  if (frame[start] !== TZSP.version || read16(frame, start + TZSP.encapsulation) !== TZSP.ethernet) return undefined;
  let at = start + TZSP.headerLength;
  while (at < frame.length && frame[at] !== TZSP.end) at += frame[at] === TZSP.padding ? 1 : 2 + frame[at + 1];
  return findIpHeader(frame, at + 1);
}

// Where one IP packet holds another.
import { read16 } from './bytes.js';
import { ETHER_TYPE, findIpHeader, type LinkHeader } from './ethernet.js';
import { ICMP, quotesPacket } from './icmp.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';
import { readPort } from './transport.js';
import { UDP } from './udp.js';

export const GTP = {
  port: 2152,
  type: 1,
  length: 2,
  headerLength: 8,
  data: 0xff,
  optionalFlags: 0x07,
  hasExtension: 0x04,
} as const;
const VXLAN = { ports: [4789, 8472], headerLength: 8 } as const;
const GENEVE = { port: 6081, optionWords: 0x3f, headerLength: 8 } as const;
/** Each of the checksum, the key and the sequence number adds a word. */
const GRE = { optionalFlags: [0x80, 0x20, 0x10], headerLength: 4 } as const;
/** GRE and Geneve both have an EtherType here, and this value for Ethernet. */
const TYPE_OFFSET = 2;
const BRIDGED_ETHERNET = 0x6558;

function at(ipStart: number, typeAt = -1): LinkHeader {
  return { ipStart, typeAt, lengthAt: -1 };
}

/** Where an inner IP header would be, for IP in IP, GRE, VXLAN, Geneve, GTP-U and ICMP errors. */
export function findTunnelled(frame: Uint8Array, ip: IpLayout): LinkHeader | undefined {
  const { protocol, transportStart: start } = ip;
  if (ip.fragment) return undefined;
  if (protocol === PROTOCOL.ipv4 || protocol === PROTOCOL.ipv6) return at(start);
  if (quotesPacket(protocol, frame[start])) return at(start + ICMP.headerLength);
  if (protocol === PROTOCOL.udp) return behindUdp(frame, start + UDP.headerLength, readPort(frame, ip, 'destination'));
  if (protocol !== PROTOCOL.gre) return undefined;
  const words = GRE.optionalFlags.filter((flag) => (frame[start] & flag) !== 0).length;
  return behindType(frame, start + TYPE_OFFSET, start + GRE.headerLength + 4 * words);
}

function behindUdp(frame: Uint8Array, start: number, port: number): LinkHeader | undefined {
  if (port === VXLAN.ports[0] || port === VXLAN.ports[1]) return findIpHeader(frame, start + VXLAN.headerLength);
  if (port === GENEVE.port)
    return behindType(
      frame,
      start + TYPE_OFFSET,
      start + GENEVE.headerLength + 4 * (frame[start] & GENEVE.optionWords),
    );
  if (port !== GTP.port || frame[start + GTP.type] !== GTP.data) return undefined;
  let end = start + GTP.headerLength + (frame[start] & GTP.optionalFlags ? 4 : 0);
  // Each extension header starts with its length in words, and the byte before it says that it is there.
  while (frame[start] & GTP.hasExtension && frame[end - 1] > 0 && frame[end] > 0) end += 4 * frame[end];
  return at(end);
}

function behindType(frame: Uint8Array, typeAt: number, start: number): LinkHeader | undefined {
  const type = read16(frame, typeAt);
  if (type === BRIDGED_ETHERNET) return findIpHeader(frame, start);
  return type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6 ? at(start, typeAt) : undefined;
}

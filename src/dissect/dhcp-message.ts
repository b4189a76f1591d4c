// The fields of a DHCP message, by RFC 2131 and RFC 2132. Offsets count in the UDP payload.

import { read32 } from '../wire/bytes.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { readPort } from '../wire/transport.js';
import type { IpFrame } from './ip-frames.js';
import { capturedPayload, type Span } from './streams.js';

export const DHCP = {
  operation: 0,
  clientAddress: 12,
  offeredAddress: 16,
  nextServer: 20,
  relay: 24,
  hardwareAddress: 28,
  /** Up to the end of an Ethernet address. */
  shortest: 34,
  serverName: 44,
  file: 108,
  cookie: 236,
  options: 240,
} as const;

export const OPTION = { pad: 0, requestedAddress: 50, overload: 52, serverId: 54, clientId: 61, end: 255 } as const;
const COOKIE = 0x6382_5363;
const OVERLOADS = { file: 1, serverName: 2 } as const;
/** Routers, name servers and the other options that are lists of addresses. */
const ADDRESS_LISTS: ReadonlySet<number> = new Set([
  3, 4, 5, 6, 7, 8, 9, 10, 11, 16, 32, 33, 41, 42, 44, 45, 48, 49, 65, 68, 69, 70, 71, 72, 73, 74, 75, 76, 85, 89, 92,
  138, 150,
]);
const CLASSLESS_ROUTES: readonly number[] = [121, 249];

const PORTS: readonly number[] = [67, 68];

export function isDhcp(packet: IpFrame): boolean {
  const { frame, ip } = packet;
  return (
    ip.protocol === PROTOCOL.udp &&
    PORTS.includes(readPort(frame, ip, 'destination')) &&
    capturedPayload(packet).length >= DHCP.shortest
  );
}

/** The span is its value. */
export interface DhcpOption extends Span {
  readonly code: number;
}

/** The whole options of a message, with those that stand in place of its file and server names. */
export function optionsOf(payload: Uint8Array): DhcpOption[] {
  if (payload.length < DHCP.options || read32(payload, DHCP.cookie) !== COOKIE) return [];
  const options = optionsBetween(payload, DHCP.options, payload.length);
  const overload = options.find(({ code }) => code === OPTION.overload);
  const fields = overload ? payload[overload.start] : 0;
  if (fields & OVERLOADS.file) options.push(...optionsBetween(payload, DHCP.file, DHCP.cookie));
  if (fields & OVERLOADS.serverName) options.push(...optionsBetween(payload, DHCP.serverName, DHCP.file));
  return options;
}

function optionsBetween(payload: Uint8Array, first: number, limit: number): DhcpOption[] {
  const options: DhcpOption[] = [];
  for (let at = first; at + 1 < limit && payload[at] !== OPTION.end; ) {
    const end = payload[at] === OPTION.pad ? at + 1 : at + 2 + payload[at + 1];
    if (payload[at] !== OPTION.pad && end <= limit) options.push({ code: payload[at], start: at + 2, end });
    at = end;
  }
  return options;
}

/** The offsets of the addresses of hosts that an option lists. */
export function listedAddresses(payload: Uint8Array, { code, start, end }: DhcpOption): number[] {
  const areRoutes = CLASSLESS_ROUTES.includes(code);
  const offsets: number[] = [];
  if (!areRoutes && !ADDRESS_LISTS.has(code)) return offsets;
  for (let at = start; at < end; at += 4) {
    // A route is the length of its prefix in bits, the prefix, and a router.
    if (areRoutes) at += 1 + Math.ceil(payload[at] / 8);
    if (at + 4 <= end) offsets.push(at);
  }
  return offsets;
}

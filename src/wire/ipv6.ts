import { read16, read32 } from './bytes.js';
import { authenticationLength, type Fragment, type IpLayout, PROTOCOL } from './ip-layout.js';

export const IPV6 = { length: 4, nextHeader: 6, hopLimit: 7, source: 8, destination: 24, headerLength: 40 } as const;
export const IPV6_FRAGMENT = { type: 44, offset: 2, id: 4, headerLength: 8 } as const;
/** A hop-by-hop header that holds only the jumbo payload option, for lengths above 65,535. */
export const IPV6_JUMBO = { type: 0, option: 2, optionType: 0xc2, length: 4, headerLength: 8 } as const;
/** The bytes of an IPv6 address that lie above a flow's 32 bits. */
export const PREFIX_LENGTH = 12;
/** In the first 32 bits of the header. */
export const FLOW_LABEL = 0xf_ffff;

const EXTENSION = { hopByHop: 0, routing: 43, none: 59, destinationOptions: 60, shim6: 140 } as const;
const ROUTING = { type: 2, segmentsLeft: 3, addresses: 8, segmentList: 4 } as const;
const HOME_ADDRESS_OPTION = 0xc9;

/** A length field of 0, as in offloaded packets and jumbograms, means "up to `wireEnd`". */
export function parseIpv6(frame: Uint8Array, start: number, wireEnd: number): IpLayout | undefined {
  let at = start + IPV6.headerLength;
  if (at > frame.length) return undefined;
  let protocolAt = start + IPV6.nextHeader;
  let protocol = frame[protocolAt];
  const length = read16(frame, start + IPV6.length);
  const end = length > 0 || protocol === EXTENSION.none ? at + length : wireEnd;
  let fragment: Fragment | undefined;
  let pseudoSourceAt = start + IPV6.source;
  let pseudoDestinationAt = start + IPV6.destination;

  while (!fragment?.offset) {
    const next = at + extensionLength(frame, at, protocol);
    if (!(next > at && next <= Math.min(frame.length, end))) break;
    if (protocol === IPV6_FRAGMENT.type) fragment ??= readFragment(frame, at);
    if (protocol === EXTENSION.routing) pseudoDestinationAt = findLastHop(frame, at, next) ?? pseudoDestinationAt;
    if (protocol === EXTENSION.destinationOptions) pseudoSourceAt = findHomeAddress(frame, at, next) ?? pseudoSourceAt;
    protocolAt = at;
    protocol = frame[at];
    at = next;
  }
  return {
    version: 6,
    start,
    end,
    protocol,
    protocolAt,
    transportStart: at,
    fragment,
    pseudoSourceAt,
    pseudoDestinationAt,
  };
}

/** Gives the length of the hop-by-hop header of the packet at `start`, or 0 if it has none. */
export function hopByHopLength(frame: Uint8Array, start: number): number {
  const { hopByHop } = EXTENSION;
  return frame[start + IPV6.nextHeader] === hopByHop ? extensionLength(frame, start + IPV6.headerLength, hopByHop) : 0;
}

/** 0 when `protocol` is no extension header. */
function extensionLength(frame: Uint8Array, at: number, protocol: number): number {
  switch (protocol) {
    case EXTENSION.hopByHop:
    case EXTENSION.routing:
    case EXTENSION.destinationOptions:
    case EXTENSION.shim6:
      return (frame[at + 1] + 1) * 8;
    case IPV6_FRAGMENT.type:
      return IPV6_FRAGMENT.headerLength;
    case PROTOCOL.authentication:
      return authenticationLength(frame, at);
    default:
      return 0;
  }
}

function readFragment(frame: Uint8Array, at: number): Fragment | undefined {
  const field = read16(frame, at + IPV6_FRAGMENT.offset);
  const offset = field & 0xfff8;
  const isLast = (field & 1) === 0;
  if (offset === 0 && isLast) return undefined;
  return {
    id: read32(frame, at + IPV6_FRAGMENT.id),
    offset,
    isLast,
    start: at + IPV6_FRAGMENT.headerLength,
    protocol: frame[at],
  };
}

function findLastHop(frame: Uint8Array, start: number, end: number): number | undefined {
  if (frame[start + ROUTING.segmentsLeft] === 0 || end - start < ROUTING.addresses + 16) return undefined;
  const listsInReverse = frame[start + ROUTING.type] === ROUTING.segmentList;
  return listsInReverse ? start + ROUTING.addresses : end - 16;
}

function findHomeAddress(frame: Uint8Array, start: number, end: number): number | undefined {
  for (let at = start + 2; at + 18 <= end; at += frame[at] === 0 ? 1 : 2 + frame[at + 1]) {
    if (frame[at] === HOME_ADDRESS_OPTION) return at + 2;
  }
  return undefined;
}

export const SMALLEST_IPV6_MTU: number = 1280;

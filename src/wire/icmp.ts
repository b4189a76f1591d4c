import { capturedEnd } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';

// A redirect is as in RFC 792 and RFC 4861.

const REDIRECT = { type: 5, hosts: [4] } as const;
/** The hosts are the better first hop and the destination. */
const REDIRECT_V6 = { type: 137, hosts: [8, 24], options: 40, optionUnit: 8, redirectedHeader: 4 } as const;
const NONE: readonly number[] = [];

export function isRedirectV6(frame: Uint8Array, ip: IpLayout): boolean {
  return ip.protocol === PROTOCOL.icmpv6 && frame[ip.transportStart] === REDIRECT_V6.type;
}

/** Where a redirect names hosts, counted from its ICMP header. Other packets name none. */
export function redirectHosts(frame: Uint8Array, ip: IpLayout): readonly number[] {
  if (isRedirectV6(frame, ip)) return REDIRECT_V6.hosts;
  return ip.protocol === PROTOCOL.icmp && frame[ip.transportStart] === REDIRECT.type ? REDIRECT.hosts : NONE;
}

/** The packet that an ICMPv6 redirect quotes in an option, with that option's padding. */
export function redirectedHeader(frame: Uint8Array, ip: IpLayout): { start: number; length: number } | undefined {
  const { options, optionUnit } = REDIRECT_V6;
  for (let at = ip.transportStart + options; at + optionUnit <= capturedEnd(frame, ip); ) {
    const length = frame[at + 1] * optionUnit;
    if (length === 0) break;
    if (frame[at] === REDIRECT_V6.redirectedHeader) return { start: at + optionUnit, length: length - optionUnit };
    at += length;
  }
  return undefined;
}

export const ICMP = { type: 0, code: 1, checksum: 2, identifier: 4, sequence: 6, headerLength: 8 } as const;
export const ECHO = { request: 8, reply: 0 } as const;
export const ECHO_V6 = { request: 128, reply: 129 } as const;
export const QUOTE_UNIT_V6 = 8;

export function isEcho(protocol: number, type: number): boolean {
  if (protocol === PROTOCOL.icmp) return type === ECHO.request || type === ECHO.reply;
  return protocol === PROTOCOL.icmpv6 && (type === ECHO_V6.request || type === ECHO_V6.reply);
}

/** For a type that `isEcho`. */
export function isEchoRequest(type: number): boolean {
  return type === ECHO.request || type === ECHO_V6.request;
}

/** Whether the start of the packet that caused this message follows its header. */
export function quotesPacket(protocol: number, type: number): boolean {
  return protocol === PROTOCOL.icmp
    ? [3, 4, 5, 11, 12].includes(type)
    : protocol === PROTOCOL.icmpv6 && type >= 1 && type <= 4;
}

/** An error with extensions states its quote's length, in these units (RFC 4884). */
const QUOTE_LENGTH = { at: 5, unit: 4, types: [3, 11, 12] as readonly number[] } as const;
const QUOTE_LENGTH_V6 = { at: 4, unit: QUOTE_UNIT_V6, types: [1, 3] as readonly number[] } as const;
/** A quote is padded to this length before extensions. */
const SHORTEST_EXTENDED_QUOTE = 128;

/** In bytes, for the error whose header is at `start`. Undefined when it states none. */
export function quotedLength(protocol: number, frame: Uint8Array, start: number): number | undefined {
  const { at, unit, types } = protocol === PROTOCOL.icmp ? QUOTE_LENGTH : QUOTE_LENGTH_V6;
  const length = frame[start + at] * unit;
  return types.includes(frame[start + ICMP.type]) && length >= SHORTEST_EXTENDED_QUOTE ? length : undefined;
}

/** False when this ICMPv6 error's header has no field for it. */
export function setQuotedLengthV6(header: Uint8Array, length: number): boolean {
  const hasField = QUOTE_LENGTH_V6.types.includes(header[ICMP.type]);
  if (hasField) header[QUOTE_LENGTH_V6.at] = length / QUOTE_UNIT_V6;
  return hasField;
}

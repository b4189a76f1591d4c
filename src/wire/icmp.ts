import { PROTOCOL } from './ip-layout.js';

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

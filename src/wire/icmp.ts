import { PROTOCOL } from './ip-layout.js';

export const ICMP = { type: 0, code: 1, checksum: 2, identifier: 4, sequence: 6, headerLength: 8 } as const;
export const ECHO = { request: 8, reply: 0 } as const;
export const ECHO_V6 = { request: 128, reply: 129 } as const;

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

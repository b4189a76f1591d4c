// ICMP's redirect, of RFC 792 and RFC 4861.
import { capturedEnd } from './ip.js';
import { type IpLayout, PROTOCOL } from './ip-layout.js';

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

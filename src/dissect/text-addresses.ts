// Addresses as protocols write them in text.

import { addressText, parseIpv4Address, parseIpv6Address } from '../wire/address-text.js';
import type { Span } from './streams.js';

/** An IPv4 address, an IPv6 address in brackets, or a bare IPv6 address as a parameter's value. */
const ADDRESS =
  /(?<![\w.-])\d{1,3}(?:\.\d{1,3}){3}(?![\w-]|\.\w)|\[[0-9a-f:.]{2,45}\]|(?<==)[0-9a-f]{0,4}:[0-9a-f:.]{1,41}/gi;
const MULTICAST = /^(?:22[4-9]\.|23\d\.|ff[0-9a-f]{2}:)/;

export interface AddressInText extends Span {
  /** In its shortest form, as conversations have it. */
  readonly host: string;
}

/** The shortest form of an address, or undefined if the text is none. */
export function canonicalHost(text: string): string | undefined {
  if (parseIpv4Address(text) !== undefined) return text;
  const bytes = parseIpv6Address(text.replace(/^\[(.*)\]$/, '$1'));
  return bytes && addressText(bytes);
}

/** Whether a canonical host is a multicast group. */
export function isGroup(host: string | undefined): boolean {
  return host !== undefined && MULTICAST.test(host);
}

/** `pattern` finds the candidates. The default suits headers. */
export function addressesIn(text: string, pattern: RegExp = ADDRESS): AddressInText[] {
  return [...text.matchAll(pattern)].flatMap((match) => {
    const host = canonicalHost(match[0]);
    return host ? [{ start: match.index, end: match.index + match[0].length, host }] : [];
  });
}

// Numbers and addresses as ASCII. Each writer returns the offset behind its text, and allocates nothing.

import { createRequire } from 'node:module';
import type * as ipAddress from 'ip-address';
import { latin1, read16, read32 } from './bytes.js';

/** Four decimal octets. A leading zero is refused, because some tools read it as octal. */
export function parseIpv4Address(text: string): number | undefined {
  if (!/^(?:(?:0|[1-9]\d{0,2})\.){3}(?:0|[1-9]\d{0,2})$/.test(text)) return undefined;
  const octets = text.split('.').map(Number);
  return octets.some((octet) => octet > 255) ? undefined : octets.reduce((address, octet) => address * 256 + octet);
}

/** The address's 16 bytes. A prefix length or a zone is refused. */
export function parseIpv6Address(text: string): Uint8Array | undefined {
  if (!/^[0-9a-f:.]{2,45}$/i.test(text) || !text.includes(':')) return undefined;
  // Loaded only now, because most runs have no such address, and small ones would notice the time that it takes.
  const { Address6 } = createRequire(import.meta.url)('ip-address') as typeof ipAddress;
  if (!Address6.isValid(text)) return undefined;
  return Uint8Array.from(Buffer.from(new Address6(text).bigInt().toString(16).padStart(32, '0'), 'hex'));
}

/** Six pairs of hex digits, with colons or hyphens, or Cisco's three dotted groups. The result has 48 bits. */
export function parseMacAddress(text: string): number | undefined {
  if (/^(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}$/i.test(text)) return Number.parseInt(text.replaceAll('.', ''), 16);
  if (!/^(?:[0-9a-f]{1,2}[:-]){5}[0-9a-f]{1,2}$/i.test(text)) return undefined;
  return text.split(/[:-]/).reduce((mac, pair) => mac * 256 + Number.parseInt(pair, 16), 0);
}

const ZERO = 0x30;
const DOT = 0x2e;
const COLON = 0x3a;
const LETTER_A = 0x61;
export const LONGEST_ADDRESS_TEXT = 45;

/** For a whole number from 0 to 2^31 - 1, with leading zeros up to `width`. */
export function writeDecimal(out: Uint8Array, at: number, value: number, width = 1): number {
  let digits = 1;
  for (let limit = 10; value >= limit; limit *= 10) digits++;
  const end = at + Math.max(digits, width);
  let rest = value | 0;
  for (let index = end - 1; index >= at; index--) {
    const tens = (rest / 10) | 0;
    out[index] = ZERO + rest - tens * 10;
    rest = tens;
  }
  return end;
}

/** For 32 bits, with leading zeros up to `width`. */
export function writeHex(out: Uint8Array, at: number, value: number, width = 1): number {
  const end = at + Math.max(width, (35 - Math.clz32(value)) >> 2);
  let rest = value | 0;
  for (let index = end - 1; index >= at; index--, rest >>>= 4) {
    const digit = rest & 15;
    out[index] = digit < 10 ? ZERO + digit : LETTER_A + digit - 10;
  }
  return end;
}

export function writeIpv4(out: Uint8Array, start: number, address: number): number {
  let at = start;
  for (let shift = 24; shift >= 0; shift -= 8) {
    const octet = (address >>> shift) & 0xff;
    if (octet >= 100) out[at++] = ZERO + ((octet / 100) | 0);
    if (octet >= 10) out[at++] = ZERO + (((octet / 10) | 0) % 10);
    out[at++] = ZERO + (octet % 10);
    if (shift > 0) out[at++] = DOT;
  }
  return at;
}

/** The 16 bytes at `from` in their shortest form, as inet_ntop and Wireshark write it. */
export function writeIpv6(out: Uint8Array, start: number, bytes: Uint8Array, from: number): number {
  let gapStart = -1;
  let gapLength = 1;
  for (let word = 0, run = 0; word < 8; word++) {
    run = read16(bytes, from + 2 * word) === 0 ? run + 1 : 0;
    if (run > gapLength) {
      gapStart = word - run + 1;
      gapLength = run;
    }
  }
  const endsInIpv4 = gapStart === 0 && (gapLength === 6 || (gapLength === 5 && read16(bytes, from + 10) === 0xffff));
  let at = start;
  for (let word = 0; word < 8; word++) {
    if (word === gapStart) {
      out[at++] = COLON;
      word += gapLength - 1;
      if (word === 7) out[at++] = COLON;
      continue;
    }
    if (word > 0) out[at++] = COLON;
    if (word === 6 && endsInIpv4) return writeIpv4(out, at, read32(bytes, from + 12));
    at = writeHex(out, at, read16(bytes, from + 2 * word));
  }
  return at;
}

/** The address of 4 or 16 bytes at `from`. */
export function writeAddress(out: Uint8Array, at: number, bytes: Uint8Array, from: number, length: number): number {
  if (length === 4) return writeIpv4(out, at, read32(bytes, from));
  return length === 0 ? at : writeIpv6(out, at, bytes, from);
}

export function addressText(bytes: Uint8Array, from = 0, length: number = bytes.length): string {
  if (length === 4) return ipv4Text(read32(bytes, from));
  const out = new Uint8Array(LONGEST_ADDRESS_TEXT);
  return latin1(out, 0, writeAddress(out, 0, bytes, from, length));
}

/** Such as "16.0.0.1:53" or "[::1]:53". A negative port means that there is none. */
export function endpointText({ host, port }: { readonly host: string; readonly port: number }): string {
  if (port < 0) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function ipv4Text(address: number): string {
  return `${address >>> 24}.${(address >>> 16) & 0xff}.${(address >>> 8) & 0xff}.${address & 0xff}`;
}

/** For a MAC address of 48 bits. */
export function macText(mac: number): string {
  return mac.toString(16).padStart(12, '0').replace(/..\B/g, '$&:');
}

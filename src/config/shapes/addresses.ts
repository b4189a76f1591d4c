import type { Location } from '../../base/errors.js';
import { ipv4Text, parseIpv4Address, parseIpv6Address, parseMacAddress } from '../../wire/address-text.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import type { Diagnostics } from '../yaml/diagnostics.js';
import type { Keys, Section } from './mapping.js';
import { whole } from './scalars.js';
import { listOf, type Shape, scalar, textOrList } from './shape.js';

/** Both ends are included. */
export interface AddressRange {
  readonly first: number;
  readonly last: number;
}

const OCTET = '(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])';
const IPV4_PATTERN = `${OCTET}(\\.${OCTET}){3}`;

function ipv4Hint(text: string): string | undefined {
  if (text.includes('/')) return 'a CIDR block goes in a pool\'s "addresses" list';
  if (/(?:^|\.)0\d/.test(text)) return 'write it without leading zeros, which some tools read as octal';
  return parseIpv6Address(text) ? 'pools hold the low 32 bits, and src_ipv6 and dst_ipv6 give the rest' : undefined;
}

export const ipv4Address: Shape<number> = scalar(
  'an IPv4 address such as 16.0.0.1',
  { type: 'string', pattern: `^${IPV4_PATTERN}$` },
  parseIpv4Address,
  ipv4Hint,
);

export const ipv6Address: Shape<Uint8Array> = scalar(
  'an IPv6 address such as 2001:db8::1',
  { type: 'string' },
  parseIpv6Address,
);

export const ipAddress: Shape<number | Uint8Array> = scalar(
  'an IPv4 or IPv6 address',
  { type: 'string' },
  (text) => parseIpv4Address(text) ?? parseIpv6Address(text),
);

function parseBlock(text: string): AddressRange | undefined {
  const [, start, bits, end] = /^([\d.]+)(?:\/(\d\d?)|\s*[-–]\s*([\d.]+))?$/.exec(text) ?? [];
  const first = parseIpv4Address(start ?? '');
  if (first === undefined) return undefined;
  if (bits !== undefined) {
    const size = 2 ** (32 - Number(bits));
    return size >= 1 && first % size === 0 ? { first, last: first + size - 1 } : undefined;
  }
  const last = end === undefined ? first : parseIpv4Address(end);
  return last !== undefined && last >= first ? { first, last } : undefined;
}

export const addressBlock: Shape<AddressRange> = scalar(
  'a block (16.0.0.0/8), a rising range (16.0.0.1-16.0.0.9) or one address',
  { type: 'string', pattern: `^${IPV4_PATTERN}(/[0-9]{1,2}| *- *${IPV4_PATTERN})?$` },
  parseBlock,
  (text) => (text.includes('/') ? 'a block starts at an address whose host bits are 0' : undefined),
);

function parsePrefix(text: string): Uint8Array | undefined {
  const [, address, bits] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const bytes = parseIpv6Address(address ?? '') ?? parseIpv6Address(`${address}::`);
  const fits = Number(bits ?? 0) <= 8 * PREFIX_LENGTH && bytes?.subarray(PREFIX_LENGTH).every((byte) => byte === 0);
  return fits ? bytes?.slice(0, PREFIX_LENGTH) : undefined;
}

export const ipv6Prefix: Shape<Uint8Array> = textOrList(
  scalar('an IPv6 prefix of up to 96 bits such as 2001:db8::/96, or six 16-bit words', { type: 'string' }, parsePrefix),
  listOf(whole(0, 0xffff), 6),
  (words) => Uint8Array.from(words.flatMap((word) => [word >> 8, word & 0xff])),
);

export const macAddress: Shape<number> = textOrList(
  scalar('a MAC address such as 00:00:00:01:00:00, or six numbers', { type: 'string' }, parseMacAddress),
  listOf(whole(0, 0xff), 6),
  (bytes) => bytes.reduce((mac, byte) => mac * 256 + byte, 0),
);

/** The range between two keys that hold addresses. Both are required. */
export function rangeBetween<K extends Keys>(
  section: Section<K>,
  startKey: keyof K & string,
  endKey: keyof K & string,
  diagnostics: Diagnostics,
): AddressRange | undefined {
  const [first, last] = [section.require(startKey), section.require(endKey)];
  if (typeof first !== 'number' || typeof last !== 'number') return undefined;
  if (first <= last) return { first, last };
  const message = `${endKey}: found ${ipv4Text(last)}, expected an address from ${startKey} (${ipv4Text(first)}) up`;
  return diagnostics.error(section.at(endKey), message);
}

export function rangeText({ first, last }: AddressRange): string {
  return first === last ? ipv4Text(first) : `${ipv4Text(first)}-${ipv4Text(last)}`;
}

export function byFirstAddress(a: AddressRange, b: AddressRange): number {
  return a.first - b.first;
}

/** Reports each range that overlaps the one below it. */
export function forbidOverlaps<R extends AddressRange>(
  ranges: readonly R[],
  locate: (range: R) => Location,
  diagnostics: Diagnostics,
): void {
  const sorted = ranges.toSorted(byFirstAddress);
  for (let index = 1; index < sorted.length; index++) {
    const [below, range] = [sorted[index - 1], sorted[index]];
    if (range.first > below.last) continue;
    diagnostics.error(locate(range), `${rangeText(range)} overlaps ${rangeText(below)}; list each address once`);
  }
}

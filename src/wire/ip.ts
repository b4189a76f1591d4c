// What IPv4 and IPv6 have in common.
import { read32 } from './bytes.js';
import type { IpLayout } from './ip-layout.js';
import { IPV4, parseIpv4 } from './ipv4.js';
import { IPV6, parseIpv6 } from './ipv6.js';

/** Undefined when no whole IP header is at `start`. Later code trusts the offsets in the result. */
export function parseIp(frame: Uint8Array, start: number, wireEnd: number): IpLayout | undefined {
  const version = frame[start] >> 4;
  if (version === 4) return parseIpv4(frame, start, wireEnd);
  return version === 6 ? parseIpv6(frame, start, wireEnd) : undefined;
}

export function addressLength(ip: IpLayout): number {
  return ip.version === 4 ? 4 : 16;
}

export function sourceAt(ip: IpLayout): number {
  return ip.start + (ip.version === 4 ? IPV4.source : IPV6.source);
}

export function destinationAt(ip: IpLayout): number {
  return sourceAt(ip) + addressLength(ip);
}

/** The last 32 bits of the source address. */
export function lowSourceAt(ip: IpLayout): number {
  return destinationAt(ip) - 4;
}

export function lowDestinationAt(ip: IpLayout): number {
  return lowSourceAt(ip) + addressLength(ip);
}

/** The TTL, or IPv6's hop limit. */
export function ttlAt(ip: IpLayout): number {
  return ip.start + (ip.version === 4 ? IPV4.ttl : IPV6.hopLimit);
}

export function lengthFieldAt(ip: IpLayout): number {
  return ip.start + (ip.version === 4 ? IPV4.length : IPV6.length);
}

/** What the header's length field should say. Above 65,535 for BIG TCP and jumbograms. */
export function lengthFieldValue(ip: IpLayout): number {
  return ip.end - ip.start - (ip.version === 4 ? 0 : IPV6.headerLength);
}

export function isCut(frame: Uint8Array, ip: IpLayout): boolean {
  return ip.end > frame.length;
}

/** Where the captured part of the packet ends. */
export function capturedEnd(frame: Uint8Array, ip: IpLayout): number {
  return Math.min(frame.length, ip.end);
}

export function hasUnspecifiedSource(frame: Uint8Array, ip: IpLayout): boolean {
  return isUnspecified(frame, sourceAt(ip), ip);
}

/** Multicast, or the IPv4 broadcast address. */
export function hasGroupDestination(frame: Uint8Array, ip: IpLayout): boolean {
  return isGroup(frame, destinationAt(ip), ip);
}

/** Whether the packet's address at `at` is neither unspecified nor a group's. */
export function isOneHost(frame: Uint8Array, at: number, ip: IpLayout): boolean {
  return !isUnspecified(frame, at, ip) && !isGroup(frame, at, ip);
}

function isUnspecified(frame: Uint8Array, start: number, ip: IpLayout): boolean {
  for (let at = start; at < start + addressLength(ip); at++) if (frame[at] !== 0) return false;
  return true;
}

function isGroup(frame: Uint8Array, at: number, ip: IpLayout): boolean {
  return ip.version === 6 ? frame[at] === 0xff : frame[at] >> 4 === 0xe || read32(frame, at) === 0xffff_ffff;
}

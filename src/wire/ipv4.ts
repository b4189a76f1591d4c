import { read16, write16 } from './bytes.js';
import { checksumOf, sumOfBytes } from './checksum.js';
import { authenticationLength, type IpLayout, PROTOCOL } from './ip-layout.js';

export const IPV4 = {
  tos: 1,
  length: 2,
  id: 4,
  fragment: 6,
  ttl: 8,
  protocol: 9,
  checksum: 10,
  source: 12,
  destination: 16,
  headerLength: 20,
} as const;

/** The least that IPv4 allows. */
export const SMALLEST_MTU = 68;

/** The bits of the fragment field. */
export const DONT_FRAGMENT = 0x4000;
export const MORE_FRAGMENTS = 0x2000;
export const FRAGMENT_OFFSET = 0x1fff;
const OPTION = { end: 0, pad: 1, looseRoute: 131, strictRoute: 137 } as const;

/** With options. */
export function ipv4HeaderLength(frame: Uint8Array, start: number): number {
  return (frame[start] & 0x0f) * 4;
}

/** A length field of 0, which segmentation offload leaves, means "up to `wireEnd`". */
export function parseIpv4(frame: Uint8Array, start: number, wireEnd: number): IpLayout | undefined {
  const optionsEnd = start + ipv4HeaderLength(frame, start);
  const end = start + (read16(frame, start + IPV4.length) || wireEnd - start);
  if (optionsEnd < start + IPV4.headerLength || optionsEnd > Math.min(frame.length, end)) return undefined;

  const flags = read16(frame, start + IPV4.fragment);
  const offset = (flags & FRAGMENT_OFFSET) * 8;
  const isLast = (flags & MORE_FRAGMENTS) === 0;
  let protocolAt = start + IPV4.protocol;
  const id = read16(frame, start + IPV4.id);
  const fragment =
    offset === 0 && isLast ? undefined : { id, offset, isLast, start: optionsEnd, protocol: frame[protocolAt] };
  let transportStart = optionsEnd;
  if (frame[protocolAt] === PROTOCOL.authentication && offset === 0) {
    const behind = optionsEnd + authenticationLength(frame, optionsEnd);
    if (behind <= Math.min(frame.length, end)) [protocolAt, transportStart] = [optionsEnd, behind];
  }
  return {
    version: 4,
    start,
    end,
    protocol: frame[protocolAt],
    protocolAt,
    transportStart,
    fragment,
    pseudoSourceAt: start + IPV4.source,
    pseudoDestinationAt: findFinalDestination(frame, start, optionsEnd),
  };
}

function findFinalDestination(frame: Uint8Array, start: number, optionsEnd: number): number {
  for (let at = start + IPV4.headerLength; at < optionsEnd && frame[at] !== OPTION.end; ) {
    const length = frame[at] === OPTION.pad ? 1 : frame[at + 1];
    if (!(length > 0 && at + length <= optionsEnd)) break;
    const isRoute = frame[at] === OPTION.looseRoute || frame[at] === OPTION.strictRoute;
    if (isRoute && length >= 7 && frame[at + 2] <= length) return at + length - 4;
    at += length;
  }
  return start + IPV4.destination;
}

export function setIpv4Checksum(frame: Uint8Array, start: number): void {
  write16(frame, start + IPV4.checksum, 0);
  write16(frame, start + IPV4.checksum, checksumOf(sumOfBytes(frame, start, start + ipv4HeaderLength(frame, start))));
}

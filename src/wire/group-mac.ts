// The MAC addresses of multicast and broadcast (RFC 1112 and RFC 2464).
import { read16, read32, write16, write32 } from './bytes.js';
import { ETHERNET } from './ethernet.js';
import { lowDestinationAt } from './ip.js';
import type { IpLayout } from './ip-layout.js';

const IPV4_MULTICAST = { high: 0x0100, low: 0x5e00_0000, groupBits: 0x7f_ffff } as const;
const IPV6_MULTICAST_HIGH = 0x3333;
const BROADCAST = { high: 0xffff, low: 0xffff_ffff } as const;

export function hasBroadcastMac(frame: Uint8Array, base: number = 0): boolean {
  const at = base + ETHERNET.destination;
  return read16(frame, at) === BROADCAST.high && read32(frame, at + 2) === BROADCAST.low;
}

/** Writes at `at` the MAC for the destination of `ip`, whose offsets count from `base`. What is not multicast is broadcast. */
export function writeGroupMac(bytes: Uint8Array, at: number, base: number, ip: IpLayout): void {
  const address = read32(bytes, base + lowDestinationAt(ip));
  if (ip.version === 6) writeInParts(bytes, at, IPV6_MULTICAST_HIGH, address);
  else if (address >>> 28 !== 0xe) writeInParts(bytes, at, BROADCAST.high, BROADCAST.low);
  else writeInParts(bytes, at, IPV4_MULTICAST.high, IPV4_MULTICAST.low | (address & IPV4_MULTICAST.groupBits));
}

function writeInParts(bytes: Uint8Array, at: number, high: number, low: number): void {
  write16(bytes, at, high);
  write32(bytes, at + 2, low);
}

// Changes to a frame that keep a checksum as right, or as wrong, as it was (RFC 1624).
import { read16, read32, write16 } from './bytes.js';
import { checksumOf, fold } from './checksum.js';
import { findAcknowledgements, TCP, TCP_FLAG, tcpHeaderLength } from './tcp.js';
import { asUdpChecksum } from './udp.js';

/** Writes a 16-bit field, and returns what that adds to a sum which covers it. */
export function patch16(bytes: Uint8Array, at: number, value: number): number {
  const change = (read16(bytes, at) ^ 0xffff) + (value & 0xffff);
  write16(bytes, at, value);
  return change;
}

export function patch32(bytes: Uint8Array, at: number, value: number): number {
  return patch16(bytes, at, value >>> 16) + patch16(bytes, at + 2, value);
}

/** The same change, for a field that lies at an odd offset of what is summed. */
export function atOddOffset(change: number): number {
  return fold(change) << 8;
}

export function adjustChecksum(bytes: Uint8Array, at: number, change: number): void {
  write16(bytes, at, checksumOf((read16(bytes, at) ^ 0xffff) + change));
}

/** A UDP datagram without a checksum stays without one. */
export function adjustUdpChecksum(bytes: Uint8Array, at: number, change: number): void {
  const before = read16(bytes, at);
  if (before !== 0) write16(bytes, at, asUdpChecksum(checksumOf((before ^ 0xffff) + change)));
}

/** Adds to the acknowledgement and the SACK edges of the TCP header at `start`, and returns what that adds to its sum. */
export function shiftAcknowledgements(bytes: Uint8Array, start: number, end: number, shift: number): number {
  // Most segments have no options, and need no list.
  if (tcpHeaderLength(bytes, start) === TCP.headerLength)
    return bytes[start + TCP.flags] & TCP_FLAG.ack ? shift32(bytes, start + TCP.acknowledgement, shift) : 0;
  let change = 0;
  for (const at of findAcknowledgements(bytes, start, end)) {
    const own = shift32(bytes, at, shift);
    change += (at - start) & 1 ? atOddOffset(own) : own;
  }
  return change;
}

function shift32(bytes: Uint8Array, at: number, shift: number): number {
  return patch32(bytes, at, (read32(bytes, at) + shift) | 0);
}

// Changes to a frame that keep a checksum as right, or as wrong, as it was (RFC 1624).
import { read16, write16 } from './bytes.js';
import { checksumOf, fold } from './checksum.js';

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

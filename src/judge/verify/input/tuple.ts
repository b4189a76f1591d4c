// Who sends a packet to whom, as a run of 32-bit words.
import { addressText, endpointText } from '../../../wire/address-text.js';
import { viewOf } from '../../../wire/bytes.js';

export const SOURCE = 0;
export const DESTINATION = 5;
export type End = typeof SOURCE | typeof DESTINATION;

/** Each end has four words of address, read in little-endian order, and then a port or -1. */
export const TUPLE = { port: 4, protocol: 10, addressWords: 11, words: 12 } as const;

/** Whether the tuple at `at` has the address of `other` at that end. */
export function hasAddress(words: Int32Array, at: number, other: Int32Array, end: End): boolean {
  for (let word = end; word < end + TUPLE.port; word++) if (words[at + word] !== other[word]) return false;
  return true;
}

export function hasPort(words: Int32Array, at: number, other: Int32Array, end: End): boolean {
  return words[at + end + TUPLE.port] === other[end + TUPLE.port];
}

/** Returns the address's length. */
export function copyAddress(words: Int32Array, at: number, end: End, into: DataView): number {
  for (let word = 0; word < TUPLE.port; word++) into.setInt32(4 * word, words[at + end + word], true);
  return 4 * words[at + TUPLE.addressWords];
}

export function endText(words: Int32Array, at: number, end: End): string {
  const address = new Uint8Array(16);
  const length = copyAddress(words, at, end, viewOf(address));
  return endpointText({ host: addressText(address, 0, length), port: words[at + end + TUPLE.port] });
}

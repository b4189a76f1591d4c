import { countWhile, grown } from '../base/numbers.js';

const FIRST_CAPACITY = 4096;
const HASHED_BYTES = 96;

/**
 * Knows the frames that each port is to send, by a hash of their headers, and so tells them from those that arrive.
 * Capture filters cannot: with `inbound` or `outbound`, libpcap 1.10 discards the first block of packets unannounced.
 */
export class FrameSet {
  private hashes: Float64Array = new Float64Array(FIRST_CAPACITY);
  private count = 0;
  /** At the first of equal hashes: how many of them are claimed. Made by the first claim, which sorts the hashes. */
  private claimed: Int32Array | undefined;
  private wanted = 0;

  add(bytes: Uint8Array, start: number, length: number, port: number): void {
    if (this.count === this.hashes.length) this.hashes = grown(this.hashes, 2 * this.count);
    this.hashes[this.count++] = hashOf(bytes, start, length, port);
  }

  /** After the last `add`. True once for each time that this frame was added for this port. */
  claim(bytes: Uint8Array, start: number, length: number, port: number): boolean {
    if (!this.claimed) this.hashes.subarray(0, this.count).sort();
    this.claimed ??= new Int32Array(this.count);
    this.wanted = hashOf(bytes, start, length, port);
    const first = countWhile(this.count, this.isBelowWanted);
    const next = first < this.count ? first + this.claimed[first] : first;
    if (next === this.count || this.hashes[next] !== this.wanted) return false;
    this.claimed[first]++;
    return true;
  }

  private readonly isBelowWanted = (index: number): boolean => this.hashes[index] < this.wanted;
}

/** 53 bits. With only 32, hundreds of a million arriving frames would be taken for ours. */
function hashOf(bytes: Uint8Array, start: number, length: number, port: number): number {
  let low = Math.imul(length, 0x9e37_79b1);
  let high = Math.imul(port + 1, 0x85eb_ca6b);
  for (let at = start, end = start + Math.min(length, HASHED_BYTES); at < end; at++) {
    low = Math.imul(low ^ bytes[at] ^ (high >>> 15), 0x2c1b_3c6d);
    high = Math.imul(high ^ (low >>> 13), 0x297a_2d39);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

// Packets are known by hashes, since keeping their bytes for `--max-delay` would take too much memory.
import { fold } from '../../../wire/checksum.js';

/** So many bytes cannot overflow a sum. */
const RUN_BYTES = 16_384;
const STIR_IN = -0x7a14_3589;
const STIR_OUT = -0x61c8_864f;

/** One round of MurmurHash3. Changing one word always changes the result. */
export function mix(hash: number, word: number): number {
  const scaled = Math.imul(word, 0xcc9e2d51);
  const joined = hash ^ Math.imul((scaled << 15) | (scaled >>> 17), 0x1b873593);
  return (Math.imul((joined << 13) | (joined >>> 19), 5) + 0x66546b64) | 0;
}

/** One round of xxHash, which is a little quicker and has that property too. */
function stir(hash: number, word: number): number {
  const joined = (hash + Math.imul(word, STIR_IN)) | 0;
  return Math.imul((joined << 13) | (joined >>> 19), STIR_OUT);
}

/** Makes the low bits depend on all, for use as a table's index. */
export function spread(hash: number): number {
  const once = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return once ^ (once >>> 15);
}

/** Takes a hash and the Internet checksum's sum in one pass. */
export class Scanner {
  /** Of the last scan. Its bytes are swapped, since the words are read in little-endian order. */
  sum = 0;

  scan(view: DataView, start: number, end: number): number {
    let hash = 0;
    let sum = 0;
    let at = start;
    let other = 1;
    while (at + 16 <= end) {
      let wholes = 0;
      let highs = 0;
      for (const last = Math.min(end - 16, at + RUN_BYTES); at <= last; at += 16) {
        const a = view.getInt32(at, true);
        const b = view.getInt32(at + 4, true);
        const c = view.getInt32(at + 8, true);
        const d = view.getInt32(at + 12, true);
        // `stir` is written out, since V8 stops inlining when a caller has grown large.
        hash = (hash + Math.imul(a, STIR_IN)) | 0;
        other = (other + Math.imul(b, STIR_IN)) | 0;
        hash = (Math.imul((hash << 13) | (hash >>> 19), STIR_OUT) + Math.imul(c, STIR_IN)) | 0;
        other = (Math.imul((other << 13) | (other >>> 19), STIR_OUT) + Math.imul(d, STIR_IN)) | 0;
        hash = Math.imul((hash << 13) | (hash >>> 19), STIR_OUT);
        other = Math.imul((other << 13) | (other >>> 19), STIR_OUT);
        wholes = (wholes + a + b + c + d) | 0;
        highs = (highs + (a >>> 16) + (b >>> 16) + (c >>> 16) + (d >>> 16)) | 0;
      }
      // The words less their high halves are their low halves, whatever overflowed.
      sum = fold(sum + highs + ((wholes - (highs << 16)) | 0));
    }
    hash = mix(hash, other);
    for (; at + 4 <= end; at += 4) {
      const word = view.getInt32(at, true);
      hash = stir(hash, word);
      sum += (word & 0xffff) + (word >>> 16);
    }
    let rest = 0;
    for (let shift = 0; at < end; at++, shift += 8) rest |= view.getUint8(at) << shift;
    this.sum = fold(sum + (rest & 0xffff) + (rest >>> 16));
    return mix(hash, rest);
  }
}

/** A 16-bit number as `Scanner` would add it. */
export function swapped(value: number): number {
  return ((value & 0xff) << 8) | (value >>> 8);
}

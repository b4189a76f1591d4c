// Packets are known by hashes, since keeping their bytes for `--max-delay` would take too much memory.
import { fold } from '../../../wire/checksum.js';

/** So many bytes cannot overflow a sum. */
const RUN_BYTES = 16_384;

/** One round of MurmurHash3. Changing one word always changes the result. */
export function mix(hash: number, word: number): number {
  const scaled = Math.imul(word, 0xcc9e2d51);
  const joined = hash ^ Math.imul((scaled << 15) | (scaled >>> 17), 0x1b873593);
  return (Math.imul((joined << 13) | (joined >>> 19), 5) + 0x66546b64) | 0;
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
    while (at + 4 <= end) {
      for (const last = Math.min(end - 4, at + RUN_BYTES); at <= last; at += 4) {
        const word = view.getInt32(at, true);
        hash = mix(hash, word);
        sum = (sum + (word & 0xffff) + (word >>> 16)) | 0;
      }
      sum = fold(sum);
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

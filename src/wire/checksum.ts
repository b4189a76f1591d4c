// The Internet checksum of RFC 1071. A "sum" is a ones' complement sum of 16-bit words.
import { viewOf } from './bytes.js';

/** Folds a sum below 2^32 into 16 bits. */
export function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

/** The value of a checksum field, from the sum of all else that it covers. */
export function checksumOf(sum: number): number {
  return fold(sum) ^ 0xffff;
}

/** The unfolded sum of a 32-bit word's two halves. */
export function sumOfWord(word: number): number {
  return (word >>> 16) + (word & 0xffff);
}

/** From this many bytes on, wider words make up for the view that reads them. */
const WORTH_A_VIEW = 128;
const BLOCK = 16;
/** The halves of so many bytes' words add up to less than 2^32. */
const LONGEST_STRETCH: number = 0x2_0000;

export function sumOfBytes(bytes: Uint8Array, start: number, end: number): number {
  if (end - start >= WORTH_A_VIEW && end <= bytes.length) return sumOfView(viewOf(bytes), start, end);
  let at = start;
  let sum = 0;
  for (; at + 1 < end; at += 2) {
    sum += (bytes[at] << 8) | bytes[at + 1];
    if (sum > 0x3fff_0000) sum = fold(sum);
  }
  if (at < end) sum += bytes[at] << 8;
  return fold(sum);
}

/** The same for who has a view, and knows that the bytes are there. */
export function sumOfView(view: DataView, start: number, end: number): number {
  let at = end - ((end - start) % BLOCK);
  let sum = sumOfBlocks(view, start, at);
  for (; at + 1 < end; at += 2) sum += view.getUint16(at);
  return fold(at < end ? sum + (view.getUint8(at) << 8) : sum);
}

/** A sum of words in the other byte order is the same sum with its bytes swapped. */
function sumOfBlocks(view: DataView, start: number, end: number): number {
  let sum = 0;
  for (let at = start; at < end; ) {
    // The sum of the lower halves is what the sum of the whole words has beyond that of the upper ones.
    let whole = 0;
    let upper = 0;
    for (const stop = Math.min(end, at + LONGEST_STRETCH); at < stop; at += BLOCK) {
      const first = view.getInt32(at, true);
      const second = view.getInt32((at + 4) | 0, true);
      const third = view.getInt32((at + 8) | 0, true);
      const fourth = view.getInt32((at + 12) | 0, true);
      whole = (whole + first + second + third + fourth) | 0;
      upper = (upper + (first >>> 16) + (second >>> 16) + (third >>> 16) + (fourth >>> 16)) | 0;
    }
    sum = fold(sum + sumOfWord(upper) + sumOfWord((whole - (upper << 16)) | 0));
  }
  return fold(sum << 8);
}

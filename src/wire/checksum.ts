// The Internet checksum of RFC 1071. A "sum" is a ones' complement sum of 16-bit words.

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

export function sumOfBytes(bytes: Uint8Array, start: number, end: number): number {
  let sum = 0;
  let at = start;
  for (; at + 1 < end; at += 2) {
    sum += (bytes[at] << 8) | bytes[at + 1];
    if (sum > 0x3fff_0000) sum = fold(sum);
  }
  if (at < end) sum += bytes[at] << 8;
  return fold(sum);
}

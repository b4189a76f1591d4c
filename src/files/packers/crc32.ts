// CRC-32 values as polynomials over GF(2), with x^0 in the top bit.

const POLYNOMIAL = 0xedb8_8320;
const X_TO_THE_8 = 0x0080_0000;

/** The CRC-32 of two runs of bytes together, from that of each. */
export function joinCrcs(first: number, second: number, secondLength: number): number {
  let shifted = first;
  for (let power = X_TO_THE_8, bits = secondLength; bits > 0; bits >>>= 1, power = multiply(power, power)) {
    if (bits & 1) shifted = multiply(shifted, power);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(one: number, other: number): number {
  let product = 0;
  for (let bits = one, term = other; bits !== 0; bits <<= 1, term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0)) {
    if (bits >>> 31) product ^= term;
  }
  return product;
}

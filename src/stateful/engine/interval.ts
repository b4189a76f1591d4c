/** Seconds that `flows` flows take at `kiloRate` flows a millisecond. */
export type Interval = (flows: number, kiloRate: number) => number;

/** Enough that a quotient keeps far more than a double's 53 bits. */
const GUARD_BITS = 128;

/**
 * flows / (1000 × kiloRate), rounded once. The manual's simulator had extended precision here,
 * and its tables show it: for 10 flows a second this gives 0.09999999999999999.
 */
export function exactInterval(flows: number, kiloRate: number): number {
  if (!(kiloRate > 0 && Number.isFinite(kiloRate))) return flows / kiloRate;
  let mantissa = kiloRate;
  let doublings = 0;
  for (; !Number.isInteger(mantissa); doublings++) mantissa *= 2;
  const numerator = BigInt(flows) << BigInt(GUARD_BITS);
  const denominator = 1000n * BigInt(mantissa);
  // A last bit stands for any remainder, so that the conversion cannot mistake the quotient for a tie.
  const quotient = ((numerator / denominator) << 1n) | (numerator % denominator === 0n ? 0n : 1n);
  return Number(quotient) * 2 ** (doublings - GUARD_BITS - 1);
}

// Math.log and Math.exp may differ in their last bit between machines. These use only + − × ÷, which IEEE 754 fixes.

const LOG_TERMS = 11;
const DECAY_TERMS = 9;
const SMALL: number = 1 / 32;

/** −ln(x), for x in (0, 1]. */
export function minusLog(x: number): number {
  let scaled = x;
  let doublings = 0;
  for (; scaled < Math.SQRT1_2; doublings++) scaled *= 2;
  // −ln(y) = 2 artanh((1 − y) / (1 + y)).
  const ratio = (1 - scaled) / (1 + scaled);
  const square = ratio * ratio;
  let sum = 0;
  for (let term = LOG_TERMS - 1; term >= 0; term--) sum = sum * square + 1 / (2 * term + 1);
  return doublings * Math.LN2 + 2 * ratio * sum;
}

/** 1 − e^−x, for a finite x of 0 or more. */
export function decayed(x: number): number {
  let small = x;
  let halvings = 0;
  for (; small > SMALL; halvings++) small /= 2;
  let result = 0;
  for (let term = DECAY_TERMS; term > 0; term--) result = (small / term) * (1 - result);
  for (; halvings > 0; halvings--) result *= 2 - result;
  return result;
}

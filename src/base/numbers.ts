/**
 * The two neighbouring doubles between which a test begins to pass. It must fail at 0, pass somewhere, and
 * keep passing from there on.
 */
export function thresholdOf(passes: (value: number) => boolean): { failing: number; passing: number } {
  let [failing, passing] = [0, 1];
  while (!passes(passing)) [failing, passing] = [passing, 2 * passing];
  for (let middle = (failing + passing) / 2; failing < middle && middle < passing; middle = (failing + passing) / 2) {
    if (passes(middle)) passing = middle;
    else failing = middle;
  }
  return { failing, passing };
}

export function sumOf<T>(items: Iterable<T>, value: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += value(item);
  return sum;
}

/** 0 for no items. */
export function largestOf<T>(items: Iterable<T>, value: (item: T) => number): number {
  let largest = 0;
  for (const item of items) largest = Math.max(largest, value(item));
  return largest;
}

/** How many of the indexes 0 to count - 1 pass a test that, once it fails, fails for all later ones. */
export function countWhile(count: number, passes: (index: number) => boolean): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

export function leastCommonMultiple(a: number, b: number): number {
  return (a / greatestCommonDivisor(a, b)) * b;
}

export type Numbers = Float64Array | Int32Array | Uint16Array | Uint8Array;

/** A longer copy of a typed array. The new part is zeros, which cost no memory until they are written. */
export function grown<T extends Numbers>(array: T, length: number): T {
  const longer = new (array.constructor as new (length: number) => T)(length);
  longer.set(array);
  return longer;
}

/** A number as people write it: decimal, with an exponent, in hex, or with `_` between digits. */
export function parseNumber(text: string): number | undefined {
  const digits = text.trim().replace(/(?<=\d)_(?=\d)/g, '');
  if (!/^(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|0x[0-9a-f]+)$/i.test(digits)) return undefined;
  const value = Number(digits);
  return Number.isFinite(value) ? value + 0 : undefined;
}

/**
 * The first value of a field that is used for each packet, and will hold a fraction or a large sum. From a plain 0, V8
 * would take it for a small integer, and later compile all that uses its object again. Add 0 before it goes into a result, which gives a plain 0.
 */
export const DOUBLE_ZERO = -0;

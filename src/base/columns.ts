// Typed arrays in the form that V8 reads fastest, for the code that runs for each packet.
// Such code is written as arrow properties and not as methods, since V8 compiles a closure for its one object, with the
// typed arrays as constants. Its locals avoid array destructuring, which allocates.

import type { Numbers } from './numbers.js';

/**
 * One field of records that lie side by side, each `stride` long. A record's index times the stride is its place in every
 * such column. The columns are equally long, so V8 checks that place against their bounds only once.
 */
export function columnOf<T extends Numbers>(records: T, field: number, stride: number): T {
  return records.subarray(field, records.length - (stride - 1 - field)) as T;
}

/** The same numbers at a fixed address, which V8 can take for a constant. It keeps a short array in its heap until it has a view. */
export function pinned<T extends Numbers>(array: T): T {
  return array.subarray() as T;
}

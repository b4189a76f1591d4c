// Typed arrays in the form that V8 reads fastest, for the code that runs for each packet.

type Numbers = Float64Array | Int32Array | Uint16Array | Uint8Array;

/**
 * One field of records that lie side by side, each `stride` long. A record's index times the stride is its place in every
 * such column. The columns are equally long, so V8 checks that place against their bounds only once.
 */
export function columnOf<T extends Numbers>(records: T, field: number, stride: number): T {
  return records.subarray(field, records.length - (stride - 1 - field)) as T;
}

/** The same numbers. V8 keeps a short array among its objects, which move, and can then not take its address for a constant. */
export function pinned<T extends Numbers>(array: T): T {
  return array.subarray() as T;
}

// What the ledger is told of an arrival, beside the bits of `CHANGE`.

export const DAMAGED: number = 1 << 29;
/** It may have been taken for a later one that equals it, so it says nothing of the order. */
export const SKIPS_EQUAL: number = 1 << 28;
/** Others would have fitted too, so its latency is an estimate. */
export const ONE_OF_SEVERAL: number = 1 << 27;

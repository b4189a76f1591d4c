import { BATCH_CAPACITY } from './batch.js';

/** What may be wrong with a packet that arrived. */
export const FAULT = { duplicated: 1, reordered: 2, damaged: 4 } as const;
export type Fault = keyof typeof FAULT;
export const FAULT_BITS = 7;

/** The fate of a packet that was not lost. */
export const ARRIVED = 0;

/** What became of each row of a batch, in a device. */
export class Fates {
  /** An index into `names`. */
  readonly fate: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** In seconds, for those that arrived. */
  readonly arrival: Float64Array = new Float64Array(BATCH_CAPACITY);
  readonly faults: Uint8Array = new Uint8Array(BATCH_CAPACITY);

  /** The first name is "arrived", and each other is a stage and a cause. */
  constructor(readonly names: readonly string[]) {}
}

export function faultsIn(bits: number): Fault[] {
  return (Object.keys(FAULT) as Fault[]).filter((fault) => bits & FAULT[fault]);
}

/** Small enough to stay in the processor's cache between a source and the recorders. */
export const BATCH_CAPACITY = 4096;

/** Packets that are due, in order, one column a field. It is refilled in place, and a source may add columns. */
export class Batch {
  count = 0;
  /** In seconds from the start of the simulation. */
  readonly time: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** An index into the traffic's `steps`, which say where the packet comes from. */
  readonly step: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** On the wire, without FCS. */
  readonly length: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** The physical port. */
  readonly port: Uint16Array = new Uint16Array(BATCH_CAPACITY);
  readonly thread: Uint8Array = new Uint8Array(BATCH_CAPACITY);
  /** From 1 in each thread, in the order in which the flows start. Latency probes have 0. */
  readonly flow: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** The flow's place among its origin's flows, from 0, with the threads in turn. Filled only where flows take values. */
  readonly turn: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** A small number that no other open flow of the thread has. */
  readonly slot: Int32Array = new Int32Array(BATCH_CAPACITY);
}

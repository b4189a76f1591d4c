import { SCATTERED } from '../pools/client-ports.js';

/** Small enough to stay in the processor's cache between the engine and the outputs. */
export const BATCH_CAPACITY = 4096;

/** Packets that are due, in order, one column a field. It is refilled in place. */
export class Batch {
  count = 0;
  readonly time: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** An index into all templates' packets, laid end to end. */
  readonly packet: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly client: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly server: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** The flow's first port, or `SCATTERED`. Read it with `portOf`. */
  readonly port: Uint16Array = new Uint16Array(BATCH_CAPACITY);
  readonly scatteredPorts: (Uint16Array | undefined)[] = new Array(BATCH_CAPACITY).fill(undefined);
  /** From 1 in each thread. */
  readonly flowNumber: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** A small number that no other open flow of the thread has. */
  readonly slot: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly thread: Uint8Array;

  constructor(thread: number) {
    this.thread = new Uint8Array(BATCH_CAPACITY).fill(thread);
  }

  /** The port of that index of the flow in `row`. */
  portOf(row: number, index: number): number {
    const first = this.port[row];
    return first !== SCATTERED ? first + index : (this.scatteredPorts[row] as Uint16Array)[index];
  }

  append(from: Batch, row: number): void {
    const at = this.count++;
    this.time[at] = from.time[row];
    this.packet[at] = from.packet[row];
    this.client[at] = from.client[row];
    this.server[at] = from.server[row];
    this.port[at] = from.port[row];
    if (from.port[row] === SCATTERED) this.scatteredPorts[at] = from.scatteredPorts[row];
    this.flowNumber[at] = from.flowNumber[row];
    this.slot[at] = from.slot[row];
    this.thread[at] = from.thread[row];
  }
}

/** A running simulation. */
export interface Engine {
  readonly batch: Batch;
  /** Does a bounded amount of work and leaves its packets, if any, in `batch`. False when none will follow them. */
  advance(): boolean;
  /** How many flows a template has started so far. */
  flowsStarted(template: number): number;
}

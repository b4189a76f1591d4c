import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import { SCATTERED } from '../pools/client-ports.js';
import type { LearningGate } from './learning.js';

/** A batch with each flow's addresses and ports. Its steps are all templates' packets, laid end to end. */
export class FlowBatch extends Batch {
  readonly client: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly server: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** The flow's first port, or `SCATTERED`. Read it with `portOf`. */
  readonly firstPort: Uint16Array = new Uint16Array(BATCH_CAPACITY);
  readonly scatteredPorts: (Uint16Array | undefined)[] = new Array(BATCH_CAPACITY).fill(undefined);
  /** How often the flow has started over. It is filled only when some template `variesByPass`, and is else 0. */
  readonly pass: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** With `keep_hosts`, where the feed gives `client` and `server` to the packet's own hosts: the flow's first ones. */
  readonly firstClient: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly firstServer: Int32Array = new Int32Array(BATCH_CAPACITY);

  constructor(thread: number) {
    super();
    this.thread.fill(thread);
  }

  /** The port of that index of the flow in `row`. */
  portOf(row: number, index: number): number {
    const first = this.firstPort[row];
    return first !== SCATTERED ? first + index : (this.scatteredPorts[row] as Uint16Array)[index];
  }

  /** Copies the columns that an engine fills. */
  append(from: FlowBatch, row: number): void {
    const at = this.count++;
    this.time[at] = from.time[row];
    this.step[at] = from.step[row];
    this.client[at] = from.client[row];
    this.server[at] = from.server[row];
    this.firstPort[at] = from.firstPort[row];
    if (from.firstPort[row] === SCATTERED) this.scatteredPorts[at] = from.scatteredPorts[row];
    this.flow[at] = from.flow[row];
    this.slot[at] = from.slot[row];
    this.thread[at] = from.thread[row];
  }
}

/** A running simulation. It knows times and packet indexes, and leaves the lengths and physical ports unset. */
export interface Engine {
  readonly batch: FlowBatch;
  /** Does a bounded amount of work and leaves its packets, if any, in `batch`. False when none will follow them. */
  advance(): boolean;
  /** How many flows a template has started so far. */
  flowsStarted(template: number): number;
  /** Only for an engine whose order of packets depends on NAT learning. Call it before the first batch. */
  learnAtSyncs?(gate: LearningGate): void;
  /** The time of the sync with which the next `advance` begins, or `NOT_PAUSED`. All rows so far must be sent first. */
  readonly pausedAt?: number;
}

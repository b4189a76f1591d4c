import { grown } from '../base/numbers.js';
import type { Batch } from './batch.js';
import type { ConnectionEnd } from './connections.js';

/** Tells the first packet that is seen of each flow, in whatever order the flows appear. */
export class NewFlows {
  /** After `isNew` gave true: whether the slot's former flow was never closed, as when it timed out. */
  hasDisplaced = false;
  /** By thread and slot: the flow that was seen there last. */
  private readonly flows: Float64Array[];

  constructor(threads: number) {
    this.flows = Array.from({ length: threads }, () => new Float64Array(256));
  }

  isNew(batch: Batch, row: number): boolean {
    const thread = batch.thread[row];
    const slot = batch.slot[row];
    if (slot >= this.flows[thread].length) this.flows[thread] = grown(this.flows[thread], 2 * slot);
    const flows = this.flows[thread];
    if (flows[slot] === batch.flow[row]) return false;
    this.hasDisplaced = flows[slot] > 0;
    flows[slot] = batch.flow[row];
    return true;
  }

  /** After `isNew`, for a flow's last packet. */
  close(batch: Batch, row: number): void {
    this.flows[batch.thread[row]][batch.slot[row]] = 0;
  }

  /** Closes a flow that ended without a last packet, and says whether it had been seen. */
  closeSilent({ thread, slot, flow }: ConnectionEnd): boolean {
    const wasSeen = this.flows[thread][slot] === flow;
    if (wasSeen) this.flows[thread][slot] = 0;
    return wasSeen;
  }
}

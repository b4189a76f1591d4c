import type { Batch } from '../traffic/batch.js';
import type { FlowCounts } from '../traffic/traffic.js';
import { FCS_LENGTH } from '../wire/ethernet.js';

/** What a run has sent. */
export interface Totals {
  readonly packets: number;
  /** On the wire, without FCS. */
  readonly bytes: number;
  /** One for each conversation of each flow. A repeating flow counts once. */
  readonly flows: number;
  /** Those that `--nc` did not cut off. */
  readonly closedFlows: number;
  /** The simulated time of the latest packet. */
  readonly seconds: number;
}

export function bytesWithFcs({ bytes, packets }: Totals): number {
  return bytes + FCS_LENGTH * packets;
}

/** Keeps the totals. */
export class Meter {
  packets = 0;
  bytes = 0;
  seconds = 0;

  add({ count, length, time }: Batch): void {
    let bytes = 0;
    for (let row = 0; row < count; row++) bytes += length[row];
    this.packets += count;
    this.bytes += bytes;
    if (count > 0) this.seconds = Math.max(this.seconds, time[count - 1]);
  }

  totals({ opened, closed }: FlowCounts): Totals {
    return { packets: this.packets, bytes: this.bytes, flows: opened, closedFlows: closed, seconds: this.seconds };
  }
}

import type { Batch } from '../batch.js';
import { STEP, type Steps } from '../steps.js';

export const SIDES = ['client', 'server'] as const;
export type Side = (typeof SIDES)[number];

/** Which packets a filter keeps: those that leave by one of the ports, and that the side sent. */
export class Selection {
  /** By port, and then by whether the client sent the packet. */
  private readonly table: Uint8Array;

  constructor(ports: readonly boolean[], side: Side | undefined) {
    this.table = Uint8Array.from(
      ports.flatMap((isKept) => [isKept && side !== 'client', isKept && side !== 'server']),
      Number,
    );
  }

  keeps(port: number, fromClient: boolean): boolean {
    return this.table[2 * port + (fromClient ? 1 : 0)] === 1;
  }

  keepsRow({ port, step }: Batch, row: number, steps: Steps): boolean {
    return this.keeps(port[row], (steps.flags[step[row]] & STEP.fromClient) !== 0);
  }
}

import type { Packets } from '../core/packets.js';
import type { Queue } from './queue.js';

export const DISCIPLINES = ['fifo', 'priority', 'round-robin', 'drr', 'codel', 'fq_codel'] as const;
export type DisciplineName = (typeof DISCIPLINES)[number];

/** Chooses among a server's queues. */
export interface Discipline {
  /** A packet has joined this queue, which was empty. */
  activate?(queue: number): void;
  /** The queue whose first packet goes next. At least one has a packet. */
  choose(): number;
}

/** `quantum` is the bytes that a weight of 1 earns in a round of `drr`. */
export function createDiscipline(
  name: DisciplineName,
  queues: readonly Queue[],
  packets: Packets,
  quantum: number,
): Discipline {
  if (name === 'priority' || queues.length === 1) return new Priority(queues);
  if (name === 'fifo') return new OldestFirst(queues, packets);
  return name === 'drr'
    ? new Rounds(queues, quantum, (packet) => packets.length[packet])
    : new Rounds(queues, 1, () => 1);
}

export class Priority implements Discipline {
  constructor(private readonly queues: readonly Queue[]) {}

  choose(): number {
    let queue = 0;
    while (this.queues[queue].packets === 0) queue++;
    return queue;
  }
}

class OldestFirst implements Discipline {
  constructor(
    private readonly queues: readonly Queue[],
    private readonly packets: Packets,
  ) {}

  choose(): number {
    let oldest = 0;
    let lowestTurn = Number.POSITIVE_INFINITY;
    for (let queue = 0; queue < this.queues.length; queue++) {
      const { packets, list } = this.queues[queue];
      if (packets === 0 || this.packets.turn[list.first] > lowestTurn) continue;
      oldest = queue;
      lowestTurn = this.packets.turn[list.first];
    }
    return oldest;
  }
}

/** Shreedhar and Varghese's deficit round robin. Where every packet costs 1, it is weighted round robin. */
class Rounds implements Discipline {
  /** A ring of the queues that hold packets, from the one whose turn it is. */
  private readonly active: Int32Array;
  private first = 0;
  private count = 0;
  private hasEarned = false;
  private readonly deficits: Float64Array;

  constructor(
    private readonly queues: readonly Queue[],
    private readonly quantum: number,
    private readonly costOf: (packet: number) => number,
  ) {
    this.active = new Int32Array(queues.length);
    this.deficits = new Float64Array(queues.length);
  }

  activate(queue: number): void {
    this.active[(this.first + this.count++) % this.active.length] = queue;
  }

  choose(): number {
    const { deficits } = this;
    for (;;) {
      const queue = this.active[this.first];
      const { weight, list, packets } = this.queues[queue];
      if (!this.hasEarned) deficits[queue] += weight * this.quantum;
      this.hasEarned = true;
      const cost = this.costOf(list.first);
      if (cost <= deficits[queue]) {
        deficits[queue] = packets === 1 ? 0 : deficits[queue] - cost;
        if (packets === 1) this.endTurn();
        return queue;
      }
      this.endTurn();
      this.activate(queue);
    }
  }

  private endTurn(): void {
    this.first = (this.first + 1) % this.active.length;
    this.count--;
    this.hasEarned = false;
  }
}

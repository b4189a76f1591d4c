import { EventHeap } from '../../../base/event-heap.js';

export const NEVER: number = Number.POSITIVE_INFINITY;

/** The moments at which one thread may start a flow, in time order. */
export interface Starts {
  /** In seconds, or `NEVER`. */
  readonly next: number;
  /** The template that starts a flow at `next`, or `NO_FLOW`. It moves `next` on. */
  take(): number;
}

/** Several, in time order. At a tie, the one that is earlier in the list comes first. */
export class MergedStarts implements Starts {
  next: number;
  private readonly heap: EventHeap = new EventHeap((part, than) => part < than);

  constructor(private readonly parts: readonly Starts[]) {
    for (const [index, { next }] of parts.entries()) this.heap.add(index, next);
    this.next = this.heap.firstTime();
  }

  take(): number {
    const index = this.heap.first();
    const template = this.parts[index].take();
    this.heap.replaceFirst(index, this.parts[index].next);
    this.next = this.heap.firstTime();
    return template;
  }
}

import { columnOf } from '../../base/columns.js';
import { EventHeap } from '../../base/event-heap.js';
import { grown } from '../../base/numbers.js';

export const CHAINS = 16_384;

const NONE = -1;
const EVENT_STRIDE = 2;
const CHAIN_STRIDE = 5;
/** An event's order is the number of its push, less this much for each thread before its own. 256 of them fit in a double. */
const THREAD_ORDERS: number = 2 ** 45;

/** The events' fields. An event's place in `time` and `order` is its number times the stride. */
class Events {
  readonly time: Float64Array;
  readonly order: Float64Array;

  constructor(
    private readonly records: Float64Array,
    readonly next: Int32Array,
  ) {
    this.time = columnOf(records, 0, EVENT_STRIDE);
    this.order = columnOf(records, 1, EVENT_STRIDE);
  }

  grownTo(count: number): Events {
    return new Events(grown(this.records, count * EVENT_STRIDE), grown(this.next, count));
  }
}

/** The chains' fields: the end of each chain, and the event before those that tie with the end in time and thread. */
class GapChains {
  private readonly records: Float64Array = new Float64Array(CHAINS * CHAIN_STRIDE);
  readonly tail: Float64Array = columnOf(this.records, 0, CHAIN_STRIDE);
  readonly tailTime: Float64Array = columnOf(this.records, 1, CHAIN_STRIDE);
  readonly tailThread: Float64Array = columnOf(this.records, 2, CHAIN_STRIDE);
  readonly beforeTies: Float64Array = columnOf(this.records, 3, CHAIN_STRIDE);
  readonly beforeTiesTime: Float64Array = columnOf(this.records, 4, CHAIN_STRIDE);
}

/**
 * Events, known by small numbers, in order of time. Of two at the same time, the lower thread's comes first, and within
 * a thread the one pushed later.
 *
 * Events that share a gap are pushed in time order, so they are linked into a chain, and only the heads
 * of the chains are in a heap. The chain that a caller names is only a hint: any gives the same order.
 */
export class EventQueue {
  private pushes = 0;
  private events: Events;
  private readonly heads: EventHeap = new EventHeap((event, than) => this.orderOf(event) > this.orderOf(than));
  private readonly chains: GapChains = new GapChains();

  constructor(expectedEvents: number) {
    this.events = new Events(new Float64Array(expectedEvents * EVENT_STRIDE), new Int32Array(expectedEvents));
  }

  /** Infinity when the queue is empty. */
  firstTime(): number {
    return this.heads.firstTime();
  }

  /** Marks a moment in the order of pushes, for an event that the caller keeps itself. */
  nextOrder(thread: number): number {
    return ++this.pushes - thread * THREAD_ORDERS;
  }

  /** Whether the first event wins a tie with one of that order. */
  isFirstAheadOf(order: number): boolean {
    return Number.isFinite(this.firstTime()) && this.orderOf(this.heads.first()) > order;
  }

  /** `now` is not before the last popped event's time, and not negative. */
  push(event: number, time: number, chain: number, now: number, thread = 0): void {
    const at = event * EVENT_STRIDE;
    if (event >= this.events.next.length) this.events = this.events.grownTo(2 * (event + 1));
    const { events, chains } = this;
    const chainAt = chain * CHAIN_STRIDE;
    const tailTime = chains.tailTime[chainAt];
    events.time[at] = time;
    events.order[at] = this.nextOrder(thread);

    // An event later than `now` is surely still queued, so it can be linked to.
    if (time === tailTime && thread === chains.tailThread[chainAt] && chains.beforeTiesTime[chainAt] > now) {
      const before = chains.beforeTies[chainAt] | 0;
      events.next[event] = events.next[before];
      events.next[before] = event;
      return;
    }
    events.next[event] = NONE;
    if ((time > tailTime || (time === tailTime && thread > chains.tailThread[chainAt])) && tailTime > now) {
      const tail = chains.tail[chainAt] | 0;
      events.next[tail] = event;
      chains.beforeTies[chainAt] = tail;
      chains.beforeTiesTime[chainAt] = tailTime;
    } else {
      chains.beforeTiesTime[chainAt] = 0;
      this.heads.add(event, time);
    }
    chains.tail[chainAt] = event;
    chains.tailTime[chainAt] = time;
    chains.tailThread[chainAt] = thread;
  }

  /** Only after `firstTime` has shown that there is an event. */
  pop(): number {
    const event = this.heads.first();
    const successor = this.events.next[event];
    if (successor === NONE) this.heads.removeFirst();
    else this.heads.replaceFirst(successor, this.events.time[successor * EVENT_STRIDE]);
    return event;
  }

  private orderOf(event: number): number {
    return this.events.order[event * EVENT_STRIDE];
  }
}

import { grown } from '../../base/numbers.js';
import { EventHeap } from './event-heap.js';

export const LANES = 16_384;

const NONE = -1;
/** An event's fields. */
const TIME = 0;
const ORDER = 1;
const NEXT = 2;
const EVENT_STRIDE = 3;
/** A lane's fields: the end of its chain, and the event before those that tie with the end in time and thread. */
const TAIL = 0;
const TAIL_TIME = 1;
const BEFORE_TIES = 2;
const BEFORE_TIES_TIME = 3;
const TAIL_THREAD = 4;
const LANE_STRIDE = 5;
/** An event's order is the number of its push, less this much for each thread before its own. 256 of them fit in a double. */
const THREAD_ORDERS: number = 2 ** 45;

/**
 * Events, known by small numbers, in order of time. Of two at the same time, the lower thread's comes first, and within
 * a thread the one pushed later.
 *
 * Events that share a gap are pushed in time order, so each lane links them into a chain, and only the heads
 * of the chains are in a heap. A lane is only a hint: any lane gives the same order.
 */
export class EventQueue {
  private pushes = 0;
  private events: Float64Array;
  private readonly heads: EventHeap = new EventHeap((event, than) => this.orderOf(event) > this.orderOf(than));
  private readonly lanes: Float64Array = new Float64Array(LANES * LANE_STRIDE);

  constructor(expectedEvents: number) {
    this.events = new Float64Array(expectedEvents * EVENT_STRIDE);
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
  push(event: number, time: number, lane: number, now: number, thread = 0): void {
    if (event * EVENT_STRIDE >= this.events.length) this.events = grown(this.events, 2 * (event + 1) * EVENT_STRIDE);
    const { events, lanes } = this;
    const at = event * EVENT_STRIDE;
    const laneAt = lane * LANE_STRIDE;
    const tailTime = lanes[laneAt + TAIL_TIME];
    events[at + TIME] = time;
    events[at + ORDER] = this.nextOrder(thread);

    // An event later than `now` is surely still queued, so it can be linked to.
    if (time === tailTime && thread === lanes[laneAt + TAIL_THREAD] && lanes[laneAt + BEFORE_TIES_TIME] > now) {
      const before = (lanes[laneAt + BEFORE_TIES] | 0) * EVENT_STRIDE;
      events[at + NEXT] = events[before + NEXT];
      events[before + NEXT] = event;
      return;
    }
    events[at + NEXT] = NONE;
    if ((time > tailTime || (time === tailTime && thread > lanes[laneAt + TAIL_THREAD])) && tailTime > now) {
      const tail = lanes[laneAt + TAIL] | 0;
      events[tail * EVENT_STRIDE + NEXT] = event;
      lanes[laneAt + BEFORE_TIES] = tail;
      lanes[laneAt + BEFORE_TIES_TIME] = tailTime;
    } else {
      lanes[laneAt + BEFORE_TIES_TIME] = 0;
      this.heads.add(event, time);
    }
    lanes[laneAt + TAIL] = event;
    lanes[laneAt + TAIL_TIME] = time;
    lanes[laneAt + TAIL_THREAD] = thread;
  }

  /** Only after `firstTime` has shown that there is an event. */
  pop(): number {
    const event = this.heads.first();
    const successor = this.events[event * EVENT_STRIDE + NEXT] | 0;
    if (successor === NONE) this.heads.removeFirst();
    else this.heads.replaceFirst(successor, this.events[successor * EVENT_STRIDE + TIME]);
    return event;
  }

  private orderOf(event: number): number {
    return this.events[event * EVENT_STRIDE + ORDER];
  }
}

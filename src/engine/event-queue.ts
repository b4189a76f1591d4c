import { grown } from '../base/numbers.js';

export const LANES = 16_384;

const NONE = -1;
/** An event's fields. */
const TIME = 0;
const ORDER = 1;
const NEXT = 2;
const EVENT_STRIDE = 3;
/** A lane's fields: the end of its chain, and the event before those that tie with the end. */
const TAIL = 0;
const TAIL_TIME = 1;
const BEFORE_TIES = 2;
const BEFORE_TIES_TIME = 3;
const LANE_STRIDE = 4;

/**
 * Events, known by small numbers, in order of time. Of two at the same time, the one pushed later comes first.
 *
 * Events that share a gap are pushed in time order, so each lane links them into a chain, and only the heads
 * of the chains are in a heap. A lane is only a hint: any lane gives the same order.
 */
export class EventQueue {
  private size = 0;
  private pushes = 0;
  private events: Float64Array;
  private heapTime: Float64Array = new Float64Array(64);
  private heapEvent: Int32Array = new Int32Array(64);
  private readonly lanes: Float64Array = new Float64Array(LANES * LANE_STRIDE);

  constructor(expectedEvents: number) {
    this.events = new Float64Array(expectedEvents * EVENT_STRIDE);
  }

  /** Infinity when the queue is empty. */
  firstTime(): number {
    return this.size > 0 ? this.heapTime[0] : Number.POSITIVE_INFINITY;
  }

  /** Marks a moment in the order of pushes, for an event that the caller keeps itself. */
  nextOrder(): number {
    return ++this.pushes;
  }

  /** Whether the first event was pushed after that moment. */
  isFirstPushedAfter(order: number): boolean {
    return this.size > 0 && this.events[this.heapEvent[0] * EVENT_STRIDE + ORDER] > order;
  }

  /** `now` is not before the last popped event's time, and not negative. */
  push(event: number, time: number, lane: number, now: number): void {
    if (event * EVENT_STRIDE >= this.events.length) this.events = grown(this.events, 2 * (event + 1) * EVENT_STRIDE);
    const { events, lanes } = this;
    const at = event * EVENT_STRIDE;
    const laneAt = lane * LANE_STRIDE;
    const tailTime = lanes[laneAt + TAIL_TIME];
    events[at + TIME] = time;
    events[at + ORDER] = ++this.pushes;

    // An event later than `now` is surely still queued, so it can be linked to.
    if (time === tailTime && lanes[laneAt + BEFORE_TIES_TIME] > now) {
      const before = (lanes[laneAt + BEFORE_TIES] | 0) * EVENT_STRIDE;
      events[at + NEXT] = events[before + NEXT];
      events[before + NEXT] = event;
      return;
    }
    events[at + NEXT] = NONE;
    if (time > tailTime && tailTime > now) {
      const tail = lanes[laneAt + TAIL] | 0;
      events[tail * EVENT_STRIDE + NEXT] = event;
      lanes[laneAt + BEFORE_TIES] = tail;
      lanes[laneAt + BEFORE_TIES_TIME] = tailTime;
    } else {
      lanes[laneAt + BEFORE_TIES_TIME] = 0;
      this.insertHead(event, time);
    }
    lanes[laneAt + TAIL] = event;
    lanes[laneAt + TAIL_TIME] = time;
  }

  pop(): number {
    const event = this.heapEvent[0];
    let successor = this.events[event * EVENT_STRIDE + NEXT] | 0;
    if (successor === NONE) successor = this.heapEvent[--this.size];
    const time = this.events[successor * EVENT_STRIDE + TIME];
    const hole = this.size > 1 ? this.sinkHole(successor, time) : 0;
    this.heapTime[hole] = time;
    this.heapEvent[hole] = successor;
    return event;
  }

  /** The newest event wins every tie, so it rises past equal times. */
  private insertHead(event: number, time: number): void {
    if (this.size === this.heapTime.length) {
      this.heapTime = grown(this.heapTime, 2 * this.size);
      this.heapEvent = grown(this.heapEvent, 2 * this.size);
    }
    const { heapTime, heapEvent } = this;
    let hole = this.size++;
    for (let parent = (hole - 1) >> 1; hole > 0 && time <= heapTime[parent]; parent = (hole - 1) >> 1) {
      heapTime[hole] = heapTime[parent];
      heapEvent[hole] = heapEvent[parent];
      hole = parent;
    }
    heapTime[hole] = time;
    heapEvent[hole] = event;
  }

  /** Moves the hole at the root down to where this event belongs. */
  private sinkHole(event: number, time: number): number {
    const { heapTime, heapEvent, size } = this;
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size) {
        const left = heapTime[child];
        const right = heapTime[child + 1];
        child += Number(left === right ? this.isNewer(heapEvent[child + 1], heapEvent[child]) : right < left);
      }
      const childTime = heapTime[child];
      if (childTime > time || (childTime === time && this.isNewer(event, heapEvent[child]))) break;
      heapTime[hole] = childTime;
      heapEvent[hole] = heapEvent[child];
      hole = child;
    }
    return hole;
  }

  private isNewer(event: number, than: number): boolean {
    return this.events[event * EVENT_STRIDE + ORDER] > this.events[than * EVENT_STRIDE + ORDER];
  }
}

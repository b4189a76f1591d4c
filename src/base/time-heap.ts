import { grown } from './numbers.js';

/** A binary heap ordered by time alone. Ties fall out by its shape, so it moves entries exactly as TRex's does. */
export class TimeHeap {
  size = 0;
  private times: Float64Array;
  private events: Int32Array;

  /** It grows as needed, but is faster if it never has to. */
  constructor(capacity = 0) {
    this.times = new Float64Array(Math.max(64, capacity));
    this.events = new Int32Array(this.times.length);
  }

  firstTime(): number {
    return this.times[0];
  }

  /** The events in the order of their places, lent until the next change. */
  layout(): Int32Array {
    return this.events;
  }

  push(event: number, time: number): void {
    if (this.size === this.times.length) {
      this.times = grown(this.times, 2 * this.size);
      this.events = grown(this.events, 2 * this.size);
    }
    this.raise(this.size++, event, time);
  }

  pop(): number {
    const { times, events } = this;
    const first = events[0];
    const size = --this.size;
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size) child += Number(times[child + 1] <= times[child]);
      times[hole] = times[child];
      events[hole] = events[child];
      hole = child;
    }
    this.raise(hole, events[size], times[size]);
    return first;
  }

  private raise(from: number, event: number, time: number): void {
    const { times, events } = this;
    let hole = from;
    for (let parent = (hole - 1) >> 1; hole > 0 && times[parent] > time; parent = (hole - 1) >> 1) {
      times[hole] = times[parent];
      events[hole] = events[parent];
      hole = parent;
    }
    times[hole] = time;
    events[hole] = event;
  }
}

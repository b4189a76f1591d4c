import { grown } from './numbers.js';

const FIRST_CAPACITY = 16_384;

/**
 * A binary heap of events by time, and at a tie by `goesBefore`, which says whether one event comes before another.
 *
 * `removeFirst` leaves a hole at the root. A flow's next event is mostly soon, so sinking it from there
 * takes a few steps where a removal and an insertion would each cross the whole heap.
 */
export class EventHeap {
  private size = 0;
  private hasHole = false;
  private times: Float64Array = new Float64Array(FIRST_CAPACITY).fill(Number.POSITIVE_INFINITY, 0, 1);
  private events: Int32Array = new Int32Array(FIRST_CAPACITY);

  constructor(private readonly goesBefore: (event: number, than: number) => boolean) {}

  /** Infinity when the heap is empty. */
  firstTime(): number {
    if (this.hasHole) this.closeHole();
    return this.times[0];
  }

  /** Only after `firstTime`, as are the next two. */
  first(): number {
    return this.events[0];
  }

  removeFirst(): void {
    this.hasHole = true;
  }

  replaceFirst(event: number, time: number): void {
    this.times[0] = time;
    this.events[0] = event;
    if (this.size > 1) this.sinkRoot();
  }

  add(event: number, time: number): void {
    const at = this.hasHole ? 0 : this.newPlace();
    this.times[at] = time;
    this.events[at] = event;
    if (at > 0) this.raise(at);
    else if (this.size > 1) this.sinkRoot();
    this.hasHole = false;
  }

  private newPlace(): number {
    if (this.size === this.times.length) {
      this.times = grown(this.times, 2 * this.size);
      this.events = grown(this.events, 2 * this.size);
    }
    return this.size++;
  }

  private readonly closeHole = (): void => {
    const last = --this.size;
    this.hasHole = false;
    this.times[0] = last > 0 ? this.times[last] : Number.POSITIVE_INFINITY;
    this.events[0] = this.events[last];
    this.sinkRoot();
  };

  private readonly raise = (from: number): void => {
    const { times, events } = this;
    const time = times[from];
    const event = events[from];
    let hole = from;
    for (let parent = (hole - 1) >> 1; hole > 0; parent = (hole - 1) >> 1) {
      if (times[parent] < time || (times[parent] === time && this.goesBefore(events[parent], event))) break;
      times[hole] = times[parent];
      events[hole] = events[parent];
      hole = parent;
    }
    times[hole] = time;
    events[hole] = event;
  };

  private readonly sinkRoot = (): void => {
    const { times, events, size } = this;
    const time = times[0];
    const event = events[0];
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size) {
        // Arithmetic in place of a branch, which the processor could not predict.
        if (times[child] !== times[child + 1]) child += +(times[child + 1] < times[child]);
        else if (this.goesBefore(events[child + 1], events[child])) child++;
      }
      if (times[child] > time || (times[child] === time && this.goesBefore(event, events[child]))) break;
      times[hole] = times[child];
      events[hole] = events[child];
      hole = child;
    }
    times[hole] = time;
    events[hole] = event;
  };
}

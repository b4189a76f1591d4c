import { grown } from './numbers.js';

/** A binary heap ordered by time alone. Ties fall out by its shape, so it leaves every entry where TRex's does. */
export class TimeHeap {
  size = 0;
  /** NaN beyond `size`, so that a missing child loses every comparison. */
  private times: Float64Array;
  private events: Int32Array;
  /**
   * For each place: the child that moves up into it, which is the right one unless that is missing or later.
   * With this known beforehand, a pop's way down does not wait for a comparison at each level.
   */
  private heirs: Int32Array;

  /** It grows as needed, but is faster if it never has to. */
  constructor(capacity = 0) {
    const places = Math.max(64, capacity + 1);
    this.times = new Float64Array(places).fill(Number.NaN);
    this.events = new Int32Array(places);
    this.heirs = new Int32Array(places).map((_, place) => 2 * place + 1);
  }

  firstTime(): number {
    return this.times[0];
  }

  /** The events in the order of their places, lent until the next change. */
  layout(): Int32Array {
    return this.events;
  }

  push(event: number, time: number): void {
    if (this.size + 1 === this.times.length) this.grow();
    const { times, events } = this;
    let hole = this.size++;
    for (let parent = (hole - 1) >> 1; hole > 0 && times[parent] > time; parent = (hole - 1) >> 1) {
      this.put(hole, events[parent], times[parent]);
      hole = parent;
    }
    this.put(hole, event, time);
  }

  /** TRex moves the hole down to a leaf, and the last entry up from there. Stopping on the way down gives the same heap. */
  pop(): number {
    const { times, events, heirs } = this;
    const first = events[0];
    const size = --this.size;
    const time = times[size];
    times[size] = Number.NaN;
    if (size === 0) return first;
    const parent = (size - 1) >> 1;
    heirs[parent] = 2 * parent + 1;
    let hole = 0;
    for (let child = heirs[0]; child < size && times[child] <= time; child = heirs[hole]) {
      this.put(hole, events[child], times[child]);
      hole = child;
    }
    this.put(hole, events[size], time);
    return first;
  }

  private put(place: number, event: number, time: number): void {
    const { times } = this;
    times[place] = time;
    this.events[place] = event;
    if (place === 0) return;
    const left = (place - 1) | 1;
    this.heirs[left >> 1] = left + Number(times[(left + 1) | 0] <= times[left]);
  }

  private grow(): void {
    const { length } = this.times;
    this.times = grown(this.times, 2 * length).fill(Number.NaN, length);
    this.events = grown(this.events, 2 * length);
    this.heirs = grown(this.heirs, 2 * length).map((heir, place) => heir || 2 * place + 1);
  }
}

import { grown } from '../../base/numbers.js';
import type { Packets } from './packets.js';

const FIRST_CAPACITY = 64;

/** Packets by when they are due, and at a tie by their turn. */
export class PacketHeap {
  size = 0;
  /** The first is Infinity when the heap is empty. */
  times: Float64Array = new Float64Array(FIRST_CAPACITY).fill(Number.POSITIVE_INFINITY);
  private heap: Int32Array = new Int32Array(FIRST_CAPACITY);
  private isRootTaken = false;

  constructor(private readonly packets: Packets) {}

  /** Whether its first packet goes before that of the other. Neither is empty. */
  precedes(other: PacketHeap): boolean {
    return this.isBefore(0, other.times[0], other.heap[0]);
  }

  /** Call `mend` before the next look. A packet that is added meanwhile takes the root's place, which is mostly near its own. */
  takeFirst(): number {
    this.isRootTaken = true;
    return this.heap[0];
  }

  mend(): void {
    if (!this.isRootTaken) return;
    this.isRootTaken = false;
    const last = --this.size;
    this.times[0] = last > 0 ? this.times[last] : Number.POSITIVE_INFINITY;
    this.heap[0] = this.heap[last];
    if (last > 1) this.sinkRoot();
  }

  add(packet: number): void {
    if (this.size === this.heap.length) {
      this.times = grown(this.times, 2 * this.size);
      this.heap = grown(this.heap, 2 * this.size);
    }
    const { times, heap, isRootTaken } = this;
    const time = this.packets.due[packet];
    let hole = isRootTaken ? 0 : this.size++;
    for (let parent = (hole - 1) >> 1; hole > 0 && !this.isBefore(parent, time, packet); parent = (hole - 1) >> 1) {
      times[hole] = times[parent];
      heap[hole] = heap[parent];
      hole = parent;
    }
    times[hole] = time;
    heap[hole] = packet;
    this.isRootTaken = false;
    if (isRootTaken && this.size > 1) this.sinkRoot();
  }

  private isBefore(at: number, time: number, packet: number): boolean {
    if (this.times[at] !== time) return this.times[at] < time;
    return this.packets.turn[this.heap[at]] < this.packets.turn[packet];
  }

  private sinkRoot(): void {
    const { times, heap, size } = this;
    const time = times[0];
    const packet = heap[0];
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size) {
        if (times[child] !== times[child + 1]) child += +(times[child + 1] < times[child]);
        else if (this.isBefore(child + 1, times[child], heap[child])) child++;
      }
      if (!this.isBefore(child, time, packet)) break;
      times[hole] = times[child];
      heap[hole] = heap[child];
      hole = child;
    }
    times[hole] = time;
    heap[hole] = packet;
  }
}

import { grown } from '../../base/numbers.js';
import type { Packets } from './packets.js';

const FIRST_CAPACITY = 4096;

/** Packets by when they are due, and at a tie by their turn. */
export class PacketHeap {
  size = 0;
  /** The first is Infinity when the heap is empty. */
  times: Float64Array = new Float64Array(FIRST_CAPACITY).fill(Number.POSITIVE_INFINITY);
  private heap: Int32Array = new Int32Array(FIRST_CAPACITY);

  constructor(private readonly packets: Packets) {}

  /** Whether its first packet goes before that of the other. Neither is empty. */
  precedes(other: PacketHeap): boolean {
    return this.isBefore(0, other.times[0], other.heap[0]);
  }

  first(): number {
    return this.heap[0];
  }

  removeFirst(): void {
    const last = --this.size;
    if (last > 0) this.sink(this.heap[last], this.times[last]);
    else this.times[0] = Number.POSITIVE_INFINITY;
  }

  replaceFirst(packet: number): void {
    this.sink(packet, this.packets.due[packet]);
  }

  add(packet: number): void {
    if (this.size === this.heap.length) {
      this.times = grown(this.times, 2 * this.size);
      this.heap = grown(this.heap, 2 * this.size);
    }
    const { times, heap } = this;
    const time = this.packets.due[packet];
    let hole = this.size++;
    for (let parent = (hole - 1) >> 1; hole > 0 && !this.isBefore(parent, time, packet); parent = (hole - 1) >> 1) {
      times[hole] = times[parent];
      heap[hole] = heap[parent];
      hole = parent;
    }
    times[hole] = time;
    heap[hole] = packet;
  }

  private isBefore(at: number, time: number, packet: number): boolean {
    if (this.times[at] !== time) return this.times[at] < time;
    return this.packets.turn[this.heap[at]] < this.packets.turn[packet];
  }

  /** This starts at the root, whose packet has been removed. */
  private sink(packet: number, time: number): void {
    const { times, heap, size } = this;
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

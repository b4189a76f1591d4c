import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grown } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import { NONE } from './frame-store.js';
import { PacketList, type Packets } from './packets.js';

/** Takes a packet. */
export type Hop = (packet: number) => void;

/** Times that are equal on paper differ in the last bits of a double. All up to the result count as `time` itself. */
export function withSlack(time: number): number {
  return time + 1e-12 + time * 4e-15;
}

/** The device's time, and a heap of the packets that wait for theirs. */
export class Clock {
  now = 0;
  private turns = 0;
  private size = 0;
  /** The root has been woken. Most packets cause another event soon, which then sinks only a step from there. */
  private isRootSpent = false;
  private times: Float64Array = new Float64Array(64);
  private heap: Int32Array = new Int32Array(64);
  private readonly wakers: Hop[] = [];

  constructor(private readonly packets: Packets) {}

  /** Returns the number by which `wake` knows the hop. */
  register(waker: Hop): number {
    return this.wakers.push(waker) - 1;
  }

  /** Of packets that are due at once, the one that took its turn first goes first. */
  giveTurn(packet: number): void {
    this.packets.turn[packet] = this.turns++;
  }

  /** Has `waker` called when the packet, which has its turn, is due. */
  wake(packet: number, waker: number): void {
    this.packets.waker[packet] = waker;
    if (this.isRootSpent) this.sink(packet);
    else this.raise(packet);
  }

  /** Wakes all that is due up to and at `time`. The clock never goes back. */
  runUntil(time: number): void {
    const horizon = withSlack(time);
    while (this.size > 0 && this.times[0] <= horizon) {
      const packet = this.heap[0];
      this.now = Math.max(this.now, Math.min(time, this.times[0]));
      this.isRootSpent = true;
      this.wakers[this.packets.waker[packet]](packet);
      if (this.isRootSpent) this.sink(this.heap[--this.size]);
    }
    if (time > this.now) this.now = time;
  }

  /** When the next packet is due, or Infinity. */
  nextTime(): number {
    if (this.size === 0) return Number.POSITIVE_INFINITY;
    if (this.times[0] > LIMITS.seconds)
      fail(
        'limit',
        `a packet would leave the device after the limit of ${grouped(LIMITS.seconds)} s; raise its rates or lower its delays`,
      );
    return this.times[0];
  }

  private precedes(at: number, time: number, packet: number): boolean {
    const { turn } = this.packets;
    return this.times[at] < time || (this.times[at] === time && turn[this.heap[at]] < turn[packet]);
  }

  private raise(packet: number): void {
    if (this.size === this.heap.length) {
      this.times = grown(this.times, 2 * this.size);
      this.heap = grown(this.heap, 2 * this.size);
    }
    const { times, heap } = this;
    const time = this.packets.due[packet];
    let hole = this.size++;
    for (; hole > 0 && !this.precedes((hole - 1) >> 1, time, packet); hole = (hole - 1) >> 1) {
      times[hole] = times[(hole - 1) >> 1];
      heap[hole] = heap[(hole - 1) >> 1];
    }
    times[hole] = time;
    heap[hole] = packet;
  }

  private sink(packet: number): void {
    const { times, heap, size } = this;
    const time = this.packets.due[packet];
    let hole = 0;
    for (let child = 1; child < size; child = 2 * hole + 1) {
      if (child + 1 < size) {
        if (times[child] !== times[child + 1]) child += +(times[child + 1] < times[child]);
        else if (this.precedes(child + 1, times[child], heap[child])) child++;
      }
      if (!this.precedes(child, time, packet)) break;
      times[hole] = times[child];
      heap[hole] = heap[child];
      hole = child;
    }
    times[hole] = time;
    heap[hole] = packet;
    this.isRootSpent = false;
  }
}

/** Holds packets that fall due in the order in which they come. Only the first is in the clock's heap. */
export class DelayLine {
  private readonly list: PacketList;
  private readonly waker: number;

  constructor(
    private readonly clock: Clock,
    packets: Packets,
    exit: Hop,
  ) {
    const list = new PacketList(packets);
    this.list = list;
    this.waker = clock.register((packet) => {
      list.shift();
      if (list.first !== NONE) clock.wake(list.first, this.waker);
      exit(packet);
    });
  }

  push(packet: number): void {
    this.clock.giveTurn(packet);
    this.list.push(packet);
    if (this.list.first === packet) this.clock.wake(packet, this.waker);
  }
}

import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { Calendar } from './calendar.js';
import { NONE } from './frame-store.js';
import { PacketHeap } from './packet-heap.js';
import { PacketList, type Packets } from './packets.js';

/** Takes a packet. */
export type Hop = (packet: number) => void;

/** Takes a packet that is due. It is an object, since V8 inlines the methods of a few classes but not a few closures. */
export interface Waker {
  wake(packet: number): void;
}

/** Times that are equal on paper differ in the last bits of a double. All up to the result count as `time` itself. */
export function withSlack(time: number): number {
  return time + 1e-12 + time * 4e-15;
}

/** The device's time, and the packets that wait for theirs. */
export class Clock {
  now = 0;
  private turns = 0;
  /** Most events are those of a few delay lines. A heap of their own keeps them clear of the many loose packets. */
  private readonly heads: PacketHeap;
  private readonly calendar: Calendar;
  private readonly loose: PacketHeap;
  private readonly wakers: Waker[] = [];

  constructor(private readonly packets: Packets) {
    this.heads = new PacketHeap(packets);
    this.calendar = new Calendar(packets);
    this.loose = this.calendar.soon;
  }

  /** Returns the number by which the clock knows it. Its loose packets wait for `longestWait` seconds at most. */
  register(waker: Waker, longestWait = 0): number {
    this.calendar.reach(longestWait);
    return this.wakers.push(waker) - 1;
  }

  /** Of packets that are due at once, the one that took its turn first goes first. */
  giveTurn(packet: number): void {
    this.packets.turn[packet] = this.turns++;
  }

  /** Has `waker` called when the first packet of a delay line, which has its turn, is due. */
  wakeHead(packet: number, waker: number): void {
    this.packets.waker[packet] = waker;
    this.heads.add(packet);
  }

  /** The same for a packet that is in no line. */
  wakeLoose(packet: number, waker: number): void {
    this.packets.waker[packet] = waker;
    this.calendar.add(packet);
  }

  /** Wakes all that is due up to and at `time`. The clock never goes back. */
  runUntil(time: number): void {
    const horizon = withSlack(time);
    for (let heap = this.earlier(); heap.times[0] <= horizon; heap = this.earlier()) {
      const due = Math.min(heap.times[0], time);
      if (due > this.now) this.now = due;
      const packet = heap.takeFirst();
      this.wakers[this.packets.waker[packet]].wake(packet);
      heap.mend();
      if (heap.size === 0) this.calendar.refill();
    }
    if (time > this.now) this.now = time;
  }

  /** When the next packet is due, or Infinity. */
  nextTime(): number {
    const time = this.earlier().times[0];
    if (time > LIMITS.seconds && Number.isFinite(time))
      fail(
        'limit',
        `a packet would leave the device after the limit of ${grouped(LIMITS.seconds)} s; raise its rates or lower its delays`,
      );
    return time;
  }

  private earlier(): PacketHeap {
    const { heads, loose } = this;
    return loose.size > 0 && (heads.size === 0 || loose.precedes(heads)) ? loose : heads;
  }
}

/** Holds packets that fall due in the order in which they come. Only the first is in the clock's heap. */
export class DelayLine implements Waker {
  private readonly list: PacketList;
  private readonly waker: number;

  constructor(
    private readonly clock: Clock,
    packets: Packets,
    private readonly exit: Waker,
  ) {
    this.list = new PacketList(packets);
    this.waker = clock.register(this);
  }

  wake(packet: number): void {
    const { list } = this;
    list.shift();
    if (list.first !== NONE) this.clock.wakeHead(list.first, this.waker);
    this.exit.wake(packet);
  }

  push(packet: number): void {
    this.clock.giveTurn(packet);
    this.list.push(packet);
    if (this.list.first === packet) this.clock.wakeHead(packet, this.waker);
  }
}

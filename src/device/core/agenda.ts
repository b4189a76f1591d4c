import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { Calendar } from './calendar.js';
import { PacketHeap } from './packet-heap.js';
import { NO_PACKET, PacketList, type Packets } from './packets.js';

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

/** Packets that fall due in the order in which they come. Only the first is in the agenda's heap. */
export class DelayLine extends PacketList {
  constructor(
    packets: Packets,
    readonly number: number,
    readonly exit: Waker,
  ) {
    super(packets);
  }
}

/**
 * The device's time, and the packets that wait for theirs. Of those that are due at once, the one that took its turn first
 * goes first.
 */
export class Agenda {
  now = 0;
  private turns = 0;
  /** Most events are those of a few delay lines. A heap of their own keeps them clear of the many loose packets. */
  private readonly heads: PacketHeap;
  private readonly calendar: Calendar;
  private readonly lines: DelayLine[] = [];

  constructor(private readonly packets: Packets) {
    this.heads = new PacketHeap(packets);
    this.calendar = new Calendar(packets);
  }

  /** Loose packets that leave by its exit wait for `longestWait` seconds at most. */
  addLine(exit: Waker, longestWait = 0): DelayLine {
    const line = new DelayLine(this.packets, this.lines.length, exit);
    this.calendar.reach(longestWait);
    this.lines.push(line);
    return line;
  }

  readonly giveTurn = (packet: number): void => {
    this.packets.turn[packet] = this.turns++;
  };

  /** Holds a packet until it is due, which must not be before any other in the line. */
  readonly hold = (packet: number, line: DelayLine): void => {
    this.giveTurn(packet);
    this.packets.line[packet] = line.number;
    line.push(packet);
    if (line.first === packet) this.heads.add(packet);
  };

  /** Holds a packet that takes the line's exit when it is due, whatever else waits. */
  readonly holdLoose = (packet: number, line: DelayLine): void => {
    this.giveTurn(packet);
    this.packets.line[packet] = line.number;
    this.calendar.add(packet);
  };

  /** Wakes all that is due up to and at `time`. The time never goes back. */
  readonly runUntil = (time: number): void => {
    const horizon = withSlack(time);
    while (this.isDueBy(horizon)) this.wakeFirst(time);
    if (time > this.now) this.now = time;
  };

  /** Wakes the first packet that is due up to and at `time`. If there is none, it moves on to `time` and gives false. */
  step(time: number): boolean {
    const isDue = this.isDueBy(withSlack(time));
    if (isDue) this.wakeFirst(time);
    else if (time > this.now) this.now = time;
    return isDue;
  }

  /** Gives the time at which the next packet is due, or Infinity. */
  nextTime(): number {
    const time = Math.min(this.heads.times[0], this.calendar.soon.times[0]);
    if (time > LIMITS.seconds && Number.isFinite(time))
      fail(
        'limit',
        `a packet would leave the device after the limit of ${grouped(LIMITS.seconds)} s; raise its rates or lower its delays`,
      );
    return time;
  }

  private isDueBy(horizon: number): boolean {
    return this.heads.times[0] <= horizon || this.calendar.soon.times[0] <= horizon;
  }

  /** The time stops at `latest`, which the packet may pass by its slack. */
  private wakeFirst(latest: number): void {
    const { heads, calendar } = this;
    const head = heads.times[0];
    const loose = calendar.soon.times[0];
    const isHead = head < loose || (head === loose && heads.precedes(calendar.soon));
    const due = Math.min(isHead ? head : loose, latest);
    if (due > this.now) this.now = due;
    if (isHead) this.wakeHead();
    else this.wakeLoose();
  }

  private readonly wakeHead = (): void => {
    const { heads, packets } = this;
    const packet = heads.first();
    const line = this.lines[packets.line[packet]];
    line.shift();
    if (line.first === NO_PACKET) heads.removeFirst();
    else heads.replaceFirst(line.first);
    line.exit.wake(packet);
  };

  private readonly wakeLoose = (): void => {
    const packet = this.calendar.takeFirst();
    this.lines[this.packets.line[packet]].exit.wake(packet);
  };
}

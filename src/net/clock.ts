import { EventHeap } from '../base/event-heap.js';
import { grown } from '../base/numbers.js';

/** Something to do at a time. It cannot be cancelled: its owner keeps a deadline, and checks that when it fires. */
export interface Timer {
  fire(): void;
}

/** What a network does by itself as time passes. */
export interface NetworkEvents {
  /** When its next event is due, or Infinity. */
  nextTime(): number;
  /** Lets the first event happen that is due up to and at `time`, and says whether there was one. A real network waits. */
  step(time: number): boolean;
  /** Hears when a flow that hosts start now was due. */
  noteStart?(due: number): void;
}

const NO_EVENTS: NetworkEvents = { nextTime: () => Number.POSITIVE_INFINITY, step: () => false };

/**
 * The time of a network and its endpoints, in seconds, with their timers. It never goes back.
 * At equal times the network's events come first, and timers then fire in the order in which they were set.
 */
export class Clock {
  now: number = 0;
  /** Only a real network sets this, with a step of its own. A source then ends its batch, so that the event loop can turn. */
  wantsPause: boolean = false;
  /** Only a real network sets this. A source's next batch is then its last, and it cuts off what is open. */
  wantsEnd: boolean = false;
  /** By the number that a timer has in the heap: the timer, and its place in the order of setting. */
  private readonly timers: (Timer | undefined)[] = [];
  private turns: Float64Array = new Float64Array(1024);
  private nextTurn: number = 0;
  private readonly freeNumbers: number[] = [];
  private readonly heap: EventHeap = new EventHeap((timer, than) => this.turns[timer] < this.turns[than]);

  constructor(private readonly events: NetworkEvents = NO_EVENTS) {}

  /** A time that has passed means now. A timer may be set several times, and then fires as often. */
  at(time: number, timer: Timer): void {
    const number = this.freeNumbers.pop() ?? this.timers.length;
    if (number === this.turns.length) this.turns = grown(this.turns, 2 * number);
    this.timers[number] = timer;
    this.turns[number] = this.nextTurn++;
    this.heap.add(number, Math.max(time, this.now));
  }

  /** When the next timer or event is due, or Infinity when nothing is left to happen. */
  nextTime(): number {
    return Math.min(this.heap.firstTime(), this.events.nextTime());
  }

  /** Lets one thing happen that is due up to and at `time`, which is finite. If there is none, it moves on to `time` and gives false. */
  step(time: number): boolean {
    const due = this.heap.firstTime();
    if (this.events.step(Math.min(due, time))) return true;
    this.moveTo(Math.min(due, time));
    if (due > time) return false;
    const number = this.heap.first();
    const timer = this.timers[number];
    this.heap.removeFirst();
    this.timers[number] = undefined;
    this.freeNumbers.push(number);
    timer?.fire();
    return true;
  }

  /** Lets all happen that is due up to and at `time`. */
  runUntil(time: number): void {
    while (this.step(time));
  }

  /** Does as `runUntil`, and gives true, unless a pause is wanted first. A time that has passed means now. */
  runTowards(time: number): boolean {
    const end = Math.max(time, this.now);
    while (!this.wantsPause) if (!this.step(end)) return true;
    return false;
  }

  /** Hosts send as their peers let them, so a real network tells by their starts whether it keeps up with the load. */
  noteStart(due: number): void {
    this.events.noteStart?.(due);
  }

  /** Only a network calls this, as a frame arrives. */
  moveTo(time: number): void {
    if (time > this.now) this.now = time;
  }
}

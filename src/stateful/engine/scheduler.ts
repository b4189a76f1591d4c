import { pinned } from '../../base/columns.js';
import { BATCH_CAPACITY } from '../../traffic/batch.js';
import { EventQueue } from './event-queue.js';
import { type Engine, FlowBatch } from './flow-batch.js';
import type { Flows } from './flows.js';
import type { Jitter } from './jitter.js';
import { NO_REPEAT, type RepeatShaper } from './repeats.js';
import { NEVER, type Starts } from './starts/starts.js';
import { NO_FLOW } from './ticks.js';
import { LAST_PACKET, type Timetable } from './timetable.js';

/**
 * Threads in the order of their next starts, the lower one first at a tie.
 * They mostly take turns, so a sorted ring that is searched from its back beats a heap.
 */
class ThreadTurns {
  private readonly ring: Int32Array;
  private head = 0;

  /** `times` is by thread. Only the first thread's may change, and `requeueFirst` must follow. */
  constructor(private readonly times: Float64Array) {
    this.ring = Int32Array.from(times.keys()).sort((a, b) => times[a] - times[b] || a - b);
  }

  first(): number {
    return this.ring[this.head];
  }

  requeueFirst(): void {
    const { ring, times } = this;
    let at = this.head;
    const thread = ring[at];
    const head = at + 1 < ring.length ? at + 1 : 0;
    while (at !== head) {
      const before = (at > 0 ? at : ring.length) - 1;
      const other = ring[before];
      if (times[other] < times[thread] || (times[other] === times[thread] && other < thread)) break;
      ring[at] = other;
      at = before;
    }
    ring[at] = thread;
    this.head = head;
  }
}

/** One thread's timing, in seconds. */
export interface ThreadSchedule {
  readonly starts: Starts;
  /** When the duration ends. */
  readonly stop: number;
  /** By template: the wait before a repeating flow starts over. */
  readonly repeats: Float64Array;
  /** Asked when its starts have run out at `now`: when the count ends the thread, or `NEVER`. */
  countedEnd(now: number): number;
}

export interface SchedulerSetup {
  readonly timetable: Timetable;
  /** Those of `flows`. The scheduler knows a thread by its place here. */
  readonly threads: readonly ThreadSchedule[];
  readonly flows: Flows;
  readonly expectedFlows: number;
  /** `--nc`. */
  readonly cutsOff: boolean;
  readonly jitter: Jitter | undefined;
  readonly shapeRepeat: RepeatShaper | undefined;
}

/**
 * Runs the events of all threads in time order. Of two at the same time the lower thread's runs first, and within a thread
 * the one scheduled later. The threads share the queue but no state, so each sends what it would send alone.
 */
export class Scheduler implements Engine {
  readonly batch: FlowBatch;
  private readonly queue: EventQueue;
  /** By thread and then template. */
  private readonly repeats: Float64Array;
  private readonly repeatChains: Int32Array;
  /** By thread: its next start, which is kept out of the queue to save a push and a pop for each flow. */
  private readonly startTimes: Float64Array;
  private readonly startOrders: Float64Array;
  private readonly turns: ThreadTurns;
  /** The thread whose start is next. */
  private starter: number;
  /** For a lone thread, since V8 can take a field for a constant. */
  private readonly firstStarts: Starts;
  /** By thread: when the duration or the count ends it. */
  private readonly ends: Float64Array;
  private firstEnd: number;
  private readonly maySilence: boolean;

  constructor(private readonly setup: SchedulerSetup) {
    const { threads, timetable } = setup;
    const templates = timetable.templates.length;
    this.batch = new FlowBatch(setup.flows.firstThread);
    this.queue = new EventQueue(setup.expectedFlows);
    this.repeats = pinned(new Float64Array(threads.length * templates));
    for (const [thread, { repeats }] of threads.entries()) this.repeats.set(repeats, thread * templates);
    this.repeatChains = pinned(new Int32Array(this.repeats.length));
    for (let at = 0; at < this.repeats.length; at++)
      if (this.repeats[at] !== NO_REPEAT) this.repeatChains[at] = timetable.chainFor(this.repeats[at]);
    this.startTimes = pinned(Float64Array.from(threads, ({ starts }) => starts.next));
    this.startOrders = pinned(Float64Array.from(threads, (_, thread) => this.queue.nextOrder(thread)));
    this.turns = new ThreadTurns(this.startTimes);
    this.starter = this.turns.first();
    this.firstStarts = threads[0].starts;
    this.ends = Float64Array.from(threads, ({ stop }) => stop);
    this.maySilence = setup.cutsOff || this.repeats.some((repeat) => repeat !== NO_REPEAT);
    this.firstEnd = Math.min(...this.ends);
  }

  flowsStarted(template: number): number {
    return this.setup.flows.startedOf[template];
  }

  /** Each event sends one packet or none. They run in place, since V8 would compile a function for them and then again for this. */
  readonly advance = (): boolean => {
    const { queue, setup, startTimes, startOrders } = this;
    const { flows, timetable, threads, jitter, shapeRepeat } = setup;
    this.batch.count = 0;
    for (let events = 0; events < BATCH_CAPACITY; events++) {
      let thread = flows.threadCount > 1 ? this.starter : 0;
      let now = queue.firstTime();
      let slot: number;
      if (now < startTimes[thread] || (now === startTimes[thread] && queue.isFirstAheadOf(startOrders[thread]))) {
        slot = queue.pop();
        thread = flows.threadOf(slot);
        if (this.maySilence && now > this.firstEnd && this.isSilenced(slot, thread, now)) continue;
      } else {
        now = startTimes[thread];
        if (now === NEVER) return false;
        const starts = flows.threadCount > 1 ? threads[thread].starts : this.firstStarts;
        const template = starts.take();
        startTimes[thread] = starts.next;
        startOrders[thread] = queue.nextOrder(thread);
        if (starts.next === NEVER) this.endStarts(thread, now);
        if (flows.threadCount > 1) {
          this.turns.requeueFirst();
          this.starter = this.turns.first();
        }
        if (template === NO_FLOW) continue;
        slot = flows.start(template, now, thread);
        if (jitter !== undefined) jitter.draw(slot, template, thread);
      }

      const packet = flows.send(slot, now, this.batch);
      let wait = timetable.gap[packet];
      let chain = timetable.chain[packet];
      if (chain === LAST_PACKET) {
        const template = timetable.templateOf[packet];
        const at = thread * timetable.templateCount + template;
        wait = this.repeats[at];
        if (wait === NO_REPEAT) {
          flows.close(slot, template, now);
          continue;
        }
        flows.rewind(slot, template);
        chain = this.repeatChains[at];
        if (shapeRepeat !== undefined) wait = shapeRepeat(template, now, wait);
        if (wait === NEVER) continue;
      } else if (jitter !== undefined) {
        wait *= jitter.factors[slot];
      }
      queue.push(slot, now + wait, chain, now, thread);
    }
    return true;
  };

  private endStarts(thread: number, now: number): void {
    this.ends[thread] = Math.min(this.ends[thread], this.setup.threads[thread].countedEnd(now));
    this.firstEnd = Math.min(this.firstEnd, this.ends[thread]);
  }

  /** A repeating flow falls silent when the duration ends. When a count ends the run, it first finishes its pass. */
  private isSilenced(slot: number, thread: number, now: number): boolean {
    const { flows, threads, cutsOff } = this.setup;
    if (now <= this.ends[thread]) return false;
    if (cutsOff) return true;
    if (this.repeats[flows.templateOf(slot)] === NO_REPEAT) return false;
    return now > threads[thread].stop || flows.isAtFirstPacket(slot);
  }
}

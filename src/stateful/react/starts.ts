// When flows start, start over and end, in step with the clock.
// The replay's scheduler works a batch ahead. Here a flow's end, and with it the ports that are free, depends on the network.
import type { Clock, Timer } from '../../net/clock.js';
import type { Flows } from '../engine/flows.js';
import { Jitter } from '../engine/jitter.js';
import { NO_REPEAT, type RepeatShaper, repeatShaperOf } from '../engine/repeats.js';
import type { ThreadSchedule } from '../engine/scheduler.js';
import { type Simulation, scheduleOf, setUpFlows } from '../engine/simulation.js';
import { NEVER } from '../engine/starts/starts.js';
import { NO_SLOT } from '../engine/thread-flows.js';
import { NO_FLOW } from '../engine/ticks.js';
import type { DrawnFlow, FlowFrames } from './frames.js';

export interface OpenPass {
  start(): void;
  cutOff(): void;
}

/** `count` is how often the flow has started over, and `slot` is for its rows. */
export type PassMaker = (drawn: DrawnFlow, count: number, slot: number) => OpenPass;

/** The slots below this are the probes'. */
const FIRST_SLOT: number = 1;

class ThreadState {
  /** When the duration or the count ends the thread. */
  end: number;
  /** By slot. A free slot has the number of the next, so that a million passes can end at once and take no memory. */
  readonly passes: (OpenPass | number)[] = new Array(FIRST_SLOT).fill(NO_SLOT);
  firstFree: number = NO_SLOT;

  constructor(readonly schedule: ThreadSchedule) {
    this.end = schedule.stop;
  }

  cutOffAll(): void {
    for (const pass of this.passes) if (typeof pass !== 'number') pass.cutOff();
  }
}

export class ClockedStarts {
  readonly flows: Flows;
  /** The threads that will start more flows, the passes that are open, and those that wait to start over. */
  private pending: number = 0;
  private readonly threads: readonly ThreadState[];
  private readonly jitter: Jitter | undefined;
  private readonly shapeRepeat: RepeatShaper | undefined;

  constructor(
    private readonly simulation: Simulation,
    private readonly clock: Clock,
    private readonly frames: FlowFrames,
    private readonly createPass: PassMaker,
  ) {
    const { threads, timetable, profile, seed, starts } = simulation;
    this.flows = setUpFlows(simulation, threads).flows;
    this.threads = threads.map((thread) => new ThreadState(scheduleOf(simulation, thread)));
    const hasJitter = profile.templates.some(({ timing }) => timing.jitter > 0);
    this.jitter = hasJitter ? new Jitter(timetable.templates, threads, seed) : undefined;
    this.shapeRepeat = repeatShaperOf(starts, profile.timing.load !== undefined);
  }

  begin(): void {
    for (const [index, thread] of this.threads.entries()) {
      const timer: Timer = { fire: () => this.startNext(thread, index, timer) };
      if (this.simulation.cutsOff) this.cutOffAtEnd(thread);
      if (thread.schedule.starts.next === NEVER) continue;
      this.pending++;
      this.clock.at(thread.schedule.starts.next, timer);
    }
  }

  isBusy(): boolean {
    return this.pending > 0;
  }

  /** Whether a replayed flow may send a packet now. One that repeats stops with the duration, or after its pass when a count ends the run. */
  mayGoOn({ thread, template }: DrawnFlow, time: number, beginsPass: boolean): boolean {
    const { schedule, end } = this.threadOf(thread);
    return time <= (beginsPass ? end : schedule.stop) || schedule.repeats[template] === NO_REPEAT;
  }

  /** Returns when a flow starts over whose pass sent its last packet at `time`, or `NEVER`. */
  nextPassOf({ thread, template }: DrawnFlow, time: number): number {
    const { schedule, end } = this.threadOf(thread);
    const repeat = schedule.repeats[template];
    const next = time + (repeat === NO_REPEAT ? NEVER : (this.shapeRepeat?.(template, time, repeat) ?? repeat));
    return next > end ? NEVER : next;
  }

  /** Gives a pass a slot for its rows, and keeps it until it is closed. */
  admit<P extends OpenPass>(thread: number, create: (slot: number) => P): P {
    const state = this.threadOf(thread);
    const { passes, firstFree } = state;
    const slot = firstFree === NO_SLOT ? passes.length : firstFree;
    if (firstFree !== NO_SLOT) state.firstFree = passes[slot] as number;
    const pass = create(slot);
    passes[slot] = pass;
    this.pending++;
    return pass;
  }

  /** Cuts off all that is open. The clock must not run on. */
  cutOffAll(): void {
    for (const thread of this.threads) thread.cutOffAll();
  }

  /** Hosts have sent the last packet of a pass. If its flow repeats, a new pass follows. */
  repeat(drawn: DrawnFlow, count: number): void {
    const thread = this.threadOf(drawn.thread);
    const next = drawn.engineSlot === NO_SLOT ? NEVER : this.nextPassOf(drawn, this.clock.now);
    if (next === NEVER) return;
    const fire = (): void => {
      this.pending--;
      if (next <= thread.end) this.open(drawn, count + 1);
    };
    this.pending++;
    this.clock.at(next, { fire });
  }

  /** A pass is over. Its flow gives its ports back, unless it repeats, or is a real client's. */
  close({ thread: number, template, engineSlot }: DrawnFlow, slot: number): void {
    const thread = this.threadOf(number);
    thread.passes[slot] = thread.firstFree;
    thread.firstFree = slot;
    this.pending--;
    if (engineSlot !== NO_SLOT && thread.schedule.repeats[template] === NO_REPEAT)
      this.flows.close(engineSlot, template, this.clock.now);
  }

  private threadOf(thread: number): ThreadState {
    return this.threads[thread - this.flows.firstThread];
  }

  private startNext(thread: ThreadState, index: number, timer: Timer): void {
    const { starts } = thread.schedule;
    const now = starts.next;
    const template = starts.take();
    if (template !== NO_FLOW) {
      this.clock.noteStart(now);
      const engineSlot = this.flows.start(template, now, index);
      this.jitter?.draw(engineSlot, template, index);
      this.open(this.frames.draw(this.flows, engineSlot, template, this.jitter?.factors[engineSlot] ?? 1), 0);
    }
    if (starts.next !== NEVER) {
      this.clock.at(starts.next, timer);
      return;
    }
    this.pending--;
    const counted = thread.schedule.countedEnd(now);
    if (counted >= thread.end) return;
    thread.end = counted;
    if (this.simulation.cutsOff) this.cutOffAtEnd(thread);
  }

  private open(drawn: DrawnFlow, count: number): void {
    this.admit(drawn.thread, (slot) => this.createPass(drawn, count, slot)).start();
  }

  /** What is due at the very end is still sent. */
  private cutOffAtEnd(thread: ThreadState): void {
    const { end } = thread;
    if (end !== NEVER) this.clock.at(end * (1 + Number.EPSILON), { fire: () => thread.cutOffAll() });
  }
}

import { BATCH_CAPACITY, Batch, type Engine } from './batch.js';
import { EventQueue } from './event-queue.js';
import type { Flows } from './flows.js';
import { NO_FLOW, type Ticks } from './ticks.js';
import { LAST_PACKET, type Timetable } from './timetable.js';

const NEVER: number = Number.POSITIVE_INFINITY;
/** In `ThreadSetup.repeats`, for a template without a limit. */
export const NO_REPEAT = -1;

/** One thread's simulation, all but the scheduler that drives it. Times are in seconds. */
export interface ThreadSetup {
  readonly thread: number;
  readonly timetable: Timetable;
  readonly ticks: Ticks;
  readonly flows: Flows;
  readonly expectedFlows: number;
  readonly firstTick: number;
  readonly period: number;
  readonly stop: number;
  /** `--nc`. */
  readonly cutsOff: boolean;
  /** By template: the wait before a repeating flow starts over. */
  readonly repeats: Float64Array;
}

/** Runs one thread's events in time order. Of two at the same time, the one scheduled later runs first. */
export class Scheduler implements Engine {
  readonly batch: Batch;
  private readonly queue: EventQueue;
  private readonly repeatLanes: Int32Array;
  /** The next tick is kept out of the queue, which saves a push and a pop for each flow. */
  private tickTime: number;
  private tickOrder = 0;

  constructor(private readonly setup: ThreadSetup) {
    this.batch = new Batch(setup.thread);
    this.queue = new EventQueue(setup.expectedFlows);
    this.repeatLanes = Int32Array.from(setup.repeats, (repeat: number): number => setup.timetable.laneFor(repeat));
    this.tickTime = setup.firstTick;
  }

  flowsStarted(template: number): number {
    return this.setup.ticks.started(template);
  }

  advance(): boolean {
    const { queue, batch, repeatLanes } = this;
    const { flows, ticks, period, stop, cutsOff, repeats } = this.setup;
    const { gap, lane, templateOf } = this.setup.timetable;
    batch.count = 0;
    for (let step = 0; step < BATCH_CAPACITY; step++) {
      let now = queue.firstTime();
      let slot: number;
      if (now < this.tickTime || (now === this.tickTime && queue.isFirstPushedAfter(this.tickOrder))) {
        slot = queue.pop();
        if (now > stop && cutsOff) return false;
        if (now > stop && repeats[flows.templateOf(slot)] !== NO_REPEAT) continue;
      } else {
        now = this.tickTime;
        if (now === NEVER) return false;
        const template = ticks.admit(now);
        this.tickTime = now + period <= stop && !ticks.isExhausted ? now + period : NEVER;
        this.tickOrder = queue.nextOrder();
        if (template === NO_FLOW) continue;
        slot = flows.start(template, now);
      }

      const packet = flows.send(slot, now, batch);
      let wait = gap[packet];
      let nextLane = lane[packet];
      if (nextLane === LAST_PACKET) {
        const template = templateOf[packet];
        wait = repeats[template];
        if (wait === NO_REPEAT) {
          flows.close(slot, template, now);
          continue;
        }
        flows.rewind(slot, template);
        nextLane = repeatLanes[template];
      }
      queue.push(slot, now + wait, nextLane, now);
    }
    return true;
  }
}

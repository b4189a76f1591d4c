import { BATCH_CAPACITY } from '../../traffic/batch.js';
import { EventQueue } from './event-queue.js';
import { type Engine, FlowBatch } from './flow-batch.js';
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
  readonly batch: FlowBatch;
  private readonly queue: EventQueue;
  private readonly repeatLanes: Int32Array;
  /** The next tick is kept out of the queue, which saves a push and a pop for each flow. */
  private tickTime: number;
  private tickOrder = 0;

  constructor(private readonly setup: ThreadSetup) {
    this.batch = new FlowBatch(setup.thread);
    this.queue = new EventQueue(setup.expectedFlows);
    this.repeatLanes = Int32Array.from(setup.repeats, (repeat) => setup.timetable.laneFor(repeat));
    this.tickTime = setup.firstTick;
  }

  flowsStarted(template: number): number {
    return this.setup.ticks.started(template);
  }

  advance(): boolean {
    this.batch.count = 0;
    let steps = 0;
    while (steps < BATCH_CAPACITY && this.step()) steps++;
    return steps === BATCH_CAPACITY;
  }

  /** Runs the next event, which sends one packet or none. False when the run is over. */
  private readonly step = (): boolean => {
    const { queue, setup } = this;
    const { flows, ticks, timetable, repeats, stop } = setup;
    let now = queue.firstTime();
    let slot: number;
    if (now < this.tickTime || (now === this.tickTime && queue.isFirstPushedAfter(this.tickOrder))) {
      slot = queue.pop();
      if (now > stop && setup.cutsOff) return false;
      if (now > stop && repeats[flows.templateOf(slot)] !== NO_REPEAT) return true;
    } else {
      now = this.tickTime;
      if (now === NEVER) return false;
      const template = ticks.admit(now);
      this.tickTime = now + setup.period <= stop && !ticks.isExhausted ? now + setup.period : NEVER;
      this.tickOrder = queue.nextOrder();
      if (template === NO_FLOW) return true;
      slot = flows.start(template, now);
    }

    const packet = flows.send(slot, now, this.batch);
    let wait = timetable.gap[packet];
    let lane = timetable.lane[packet];
    if (lane === LAST_PACKET) {
      const template = timetable.templateOf[packet];
      wait = repeats[template];
      if (wait === NO_REPEAT) {
        flows.close(slot, template, now);
        return true;
      }
      flows.rewind(slot, template);
      lane = this.repeatLanes[template];
    }
    queue.push(slot, now + wait, lane, now);
    return true;
  };
}

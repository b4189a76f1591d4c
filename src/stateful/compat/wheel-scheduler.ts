import { grown } from '../../base/numbers.js';
import { TimeHeap } from '../../base/time-heap.js';
import { BATCH_CAPACITY } from '../../traffic/batch.js';
import { type Engine, FlowBatch } from '../engine/flow-batch.js';
import type { Flows } from '../engine/flows.js';
import { type LearningGate, NOT_PAUSED, PHASE } from '../engine/learning.js';
import { NO_REPEAT } from '../engine/repeats.js';
import type { Ticking } from '../engine/starts/ticked-starts.js';
import { NO_FLOW } from '../engine/ticks.js';
import { LAST_PACKET, type Timetable } from '../engine/timetable.js';
import type { TimerWheelSpec } from '../profile/profile.js';
import { EMPTY, gapsInTurns, TimerWheel } from './timer-wheel.js';

/** Events other than these are flows that repeat or are learning, by slot. */
const TICK = -1;
const SYNC = -2;
const FINE_TURN = -3;
const COARSE_TURN = -4;
const STOP = -5;

const SYNC_PERIOD = 0.001;
const COARSE_DIVISOR = 16;
/** Most steps are idle turns, so a batch is allowed many. */
const STEPS_PER_BATCH = 64 * BATCH_CAPACITY;
/** Repeating flows can keep each other going for ever after the stop. TRex's rules set no end to that. */
const MOST_LATE_RESTARTS = 64;

/** A flow's fields. */
const CLOCK = 0;
/** Fine turns still to wait after its coarse slot is reached. */
const TURNS_LEFT = 1;
const LATE_RESTARTS = 2;
/** The flow's number, once it has sent a packet while learning. */
const NUMBER = 3;
const STRIDE = 4;

/** One thread's simulation, all but the scheduler that drives it. */
interface ThreadSetup extends Ticking {
  readonly timetable: Timetable;
  readonly flows: Flows;
  readonly expectedFlows: number;
  /** `--nc`. */
  readonly cutsOff: boolean;
  /** By template: the wait before a repeating flow starts over. */
  readonly repeats: Float64Array;
}

/** TRex 3's scheduler: two timer wheels for the packets after a flow's first, driven from a heap. */
export class WheelScheduler implements Engine {
  readonly batch: FlowBatch;
  pausedAt: number = NOT_PAUSED;
  private readonly heap: TimeHeap = new TimeHeap();
  private readonly fine: TimerWheel;
  private readonly coarse: TimerWheel;
  private readonly turns: Float64Array;
  private state: Float64Array;
  private now = 0;
  /** The wheel whose slot is being emptied. A full batch may interrupt that. */
  private turning: TimerWheel | undefined = undefined;
  private isDraining = false;
  private repeatingFlows = 0;
  private flowsOnHeap = 0;
  private gate: LearningGate | undefined = undefined;
  private learningFlows = 0;

  constructor(
    private readonly setup: ThreadSetup,
    private readonly wheel: TimerWheelSpec,
  ) {
    const { firstTick, expectedFlows } = setup;
    this.batch = new FlowBatch(setup.flows.firstThread);
    this.fine = new TimerWheel(wheel.slots, expectedFlows);
    this.coarse = new TimerWheel(wheel.slots, expectedFlows);
    this.turns = gapsInTurns(setup.timetable, wheel.slotTime);
    this.state = new Float64Array(expectedFlows * STRIDE);
    this.heap.push(TICK, firstTick);
    this.heap.push(SYNC, firstTick + SYNC_PERIOD);
    this.heap.push(FINE_TURN, firstTick + this.periodOf(this.fine));
    this.heap.push(COARSE_TURN, firstTick + this.periodOf(this.coarse));
    this.heap.push(STOP, setup.stop);
  }

  flowsStarted(template: number): number {
    return this.setup.flows.startedOf[template];
  }

  learnAtSyncs(gate: LearningGate): void {
    this.gate = gate;
  }

  advance(): boolean {
    const { batch } = this;
    batch.count = 0;
    if (this.pausedAt !== NOT_PAUSED) this.gate?.sync(this.setup.flows.firstThread, this.pausedAt);
    this.pausedAt = NOT_PAUSED;
    for (let step = 0; step < STEPS_PER_BATCH && batch.count < BATCH_CAPACITY; step++) {
      if (this.turning) this.continueTurn(this.turning);
      else if (this.isDraining && (this.setup.cutsOff || !this.canSendMore())) return false;
      else if (this.handleFirstEvent() === SYNC && this.learningFlows > 0) return this.pause();
    }
    return true;
  }

  private pause(): true {
    this.pausedAt = this.now;
    return true;
  }

  /** TRex goes on until its heap is empty, but writes nothing more once this is false. */
  private canSendMore(): boolean {
    const { fine, coarse } = this;
    return this.flowsOnHeap > 0 || (fine.waiting > 0 && !fine.isStopped) || (coarse.waiting > 0 && !coarse.isStopped);
  }

  private handleFirstEvent(): number {
    const { heap } = this;
    const time = heap.firstTime();
    const event = heap.pop();
    if (event >= 0) {
      this.flowsOnHeap--;
      if (this.gate?.learners[this.setup.flows.templateOf(event)]) this.sendLearning(event, time, this.gate);
      else this.send(event, false);
    } else if (event === STOP) {
      this.isDraining = true;
    } else {
      this.now = time;
      if (event === FINE_TURN) this.turning = this.fine;
      else if (event === COARSE_TURN) this.turning = this.coarse;
      else if (event === TICK && !this.isDraining) this.tick();
      else if (event === SYNC) heap.push(SYNC, time + SYNC_PERIOD);
    }
    return event;
  }

  private tick(): void {
    const { ticks, flows, period, repeats } = this.setup;
    const template = ticks.admit(this.now);
    if (template !== NO_FLOW) {
      const slot = flows.start(template, this.now, 0);
      if (slot * STRIDE >= this.state.length) this.state = grown(this.state, 2 * (slot + 1) * STRIDE);
      if (repeats[template] !== NO_REPEAT) {
        this.state[slot * STRIDE + CLOCK] = this.now;
        this.repeatingFlows++;
      }
      if (this.gate?.learners[template]) {
        this.state[slot * STRIDE + NUMBER] = 0;
        this.learningFlows++;
        this.waitOnHeap(slot, this.now);
      } else {
        this.send(slot, false);
      }
    }
    if (!ticks.isExhausted && Number.isFinite(period)) this.heap.push(TICK, this.now + period);
  }

  /** A flow stays on the heap, with exact times, until it has learnt. */
  private sendLearning(slot: number, time: number, gate: LearningGate): void {
    const { flows, timetable } = this.setup;
    const { batch, state } = this;
    const phase = gate.phaseOf(flows.firstThread, slot, state[slot * STRIDE + NUMBER]);
    if (phase === PHASE.learnt) {
      this.learningFlows--;
      this.send(slot, false);
      return;
    }
    const template = flows.templateOf(slot);
    const packet = flows.send(slot, time, batch);
    state[slot * STRIDE + NUMBER] = batch.flow[batch.count - 1];
    if (gate.timesOut(phase, packet) || timetable.chain[packet] === LAST_PACKET) {
      this.learningFlows--;
      flows.close(slot, template, this.now);
    } else {
      this.waitOnHeap(slot, time + timetable.gap[packet]);
    }
  }

  private waitOnHeap(slot: number, time: number): void {
    this.heap.push(slot, time);
    this.flowsOnHeap++;
  }

  private continueTurn(wheel: TimerWheel): void {
    const isCoarse = wheel === this.coarse;
    const slot = wheel.takeOrTurn();
    if (slot === EMPTY) {
      this.turning = undefined;
      wheel.isStopped = this.isDraining && this.fine.waiting + this.coarse.waiting === 0;
      if (!wheel.isStopped) this.heap.push(isCoarse ? COARSE_TURN : FINE_TURN, this.now + this.periodOf(wheel));
    } else if (isCoarse && this.state[slot * STRIDE + TURNS_LEFT] > 0) {
      this.waitCoarsely(slot, this.state[slot * STRIDE + TURNS_LEFT]);
    } else {
      this.send(slot, isCoarse);
    }
  }

  private send(slot: number, isFromCoarseWheel: boolean): void {
    const { flows, repeats, timetable } = this.setup;
    const { state } = this;
    const clockAt = slot * STRIDE + CLOCK;
    const template = flows.templateOf(slot);
    const repeat = repeats[template];
    // A repeating flow keeps its own clock, although the wheels decide its order.
    const packet = flows.send(slot, repeat === NO_REPEAT ? this.now : state[clockAt], this.batch);
    if (timetable.chain[packet] !== LAST_PACKET) {
      if (repeat !== NO_REPEAT) state[clockAt] += timetable.gap[packet];
      const turns = this.turns[packet];
      if (turns < this.wheel.slots) this.fine.add(slot, turns | 0);
      else this.waitCoarsely(slot, turns);
    } else if (repeat === NO_REPEAT) {
      flows.close(slot, template, this.now);
    } else if (Number.isFinite(repeat) && (!this.isDraining || (isFromCoarseWheel && this.mayRestartLate(slot)))) {
      flows.rewind(slot, template);
      state[clockAt] += repeat;
      this.waitOnHeap(slot, state[clockAt]);
    } else {
      flows.close(slot, template, this.now);
      this.repeatingFlows--;
    }
  }

  private mayRestartLate(slot: number): boolean {
    return (
      this.setup.flows.open > this.repeatingFlows || this.state[slot * STRIDE + LATE_RESTARTS]++ < MOST_LATE_RESTARTS
    );
  }

  private waitCoarsely(slot: number, turns: number): void {
    const { slots } = this.wheel;
    const turnsPerSlot = slots / COARSE_DIVISOR;
    const ahead = Math.ceil(turns / turnsPerSlot);
    this.state[slot * STRIDE + TURNS_LEFT] = ahead < slots ? 0 : turns - (slots - 1) * turnsPerSlot;
    this.coarse.add(slot, (ahead < slots ? Math.max(ahead, 2) - 1 : slots - 1) | 0);
  }

  /** The coarse period assumes 1024 slots, however many there are. */
  private periodOf(wheel: TimerWheel): number {
    return wheel === this.fine ? this.wheel.slotTime : (this.wheel.slotTime * 1024) / COARSE_DIVISOR;
  }
}

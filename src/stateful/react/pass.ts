// One pass of a flow that hosts run: it starts each conversation when its time has come, and reports their ends.
import type { RowOwner } from '../../hosts/connection.js';
import type { HostFeed } from '../../hosts/feed.js';
import type { Clock, Timer } from '../../net/clock.js';
import type { ConnectionTally } from '../../record/connections/tally.js';
import type { ConnectionEnd } from '../../traffic/connections.js';
import type { DrawnFlow, FlowFrames, FlowPass } from './frames.js';
import { GOES_ON, type Milestone } from './order.js';
import type { TemplatePlan } from './plan.js';

/** A pass as its rows see it, whether hosts run it or it is replayed. */
export interface SendingPass extends FlowPass {
  /** For the rows: no other open pass of the thread has it. */
  readonly slot: number;
  /** The packets so far. */
  sent: number;
}

export interface FlowRowOwner extends RowOwner {
  readonly pass: SendingPass;
}

/** What the passes of a run share. */
export interface Passes {
  readonly clock: Clock;
  readonly feed: HostFeed;
  readonly frames: FlowFrames;
  readonly tally: ConnectionTally;
  /** Returns how many rows all batches have had. */
  rowCount(): number;
  /** Gives a row that is about to be sent the columns of its flow. */
  claimRow(row: number, pass: SendingPass): void;
  startConversation(pass: Pass, index: number): void;
  endConversation(pass: Pass, index: number, wasCutOff: boolean): void;
  /** The pass will send nothing more, though it may still wait to learn what arrived. */
  fellSilent(pass: Pass): void;
  ended(pass: Pass): void;
}

export interface RunningConversation {
  /** Ends it at once, without a packet. */
  cutOff(): void;
}

/** What a conversation knows of its own end. */
export type Ending = Omit<ConnectionEnd, 'origin' | 'thread' | 'slot' | 'flow' | 'endsFlow' | 'rowsBefore'>;

/** The state of a template's order in one pass. */
class Progress {
  /** By gate: the milestones that it still needs, when it opens at the earliest, and who waits at it. */
  readonly needs: Int32Array;
  readonly opensAt: Float64Array;
  readonly waiting: (Timer | undefined)[] = [];
  /** By milestone: it is reached, or never will be. */
  readonly isSettled: Uint8Array;

  constructor({ order }: TemplatePlan) {
    this.needs = Int32Array.from(order.gates, ({ needs }) => needs);
    this.opensAt = new Float64Array(order.gates.length);
    this.isSettled = new Uint8Array(order.milestoneCount);
  }
}

/** This replaces a gate's needs once its conversation is skipped. */
const NEVER_OPENS: number = -1;
/** In place of the conversations that may still send. Counting down from it never reaches 0. */
const CUT_OFF: number = -1;

export class Pass implements SendingPass {
  sent: number = 0;
  /** The open conversations. Most templates have only the first, and a million passes may be open, so that has no list. */
  private first: RunningConversation | undefined = undefined;
  private later: Map<number, RunningConversation> | undefined = undefined;
  /** The conversations that have not ended, and those of them that may still send, or `CUT_OFF`. */
  private left: number;
  private sending: number;
  private readonly progress: Progress | undefined;

  /** A pass that is `alone` has one conversation, which a real client has opened, and so it keeps no order. */
  constructor(
    readonly passes: Passes,
    readonly plan: TemplatePlan,
    readonly drawn: DrawnFlow,
    readonly count: number,
    readonly slot: number,
    isAlone: boolean = false,
  ) {
    this.left = this.sending = isAlone ? 1 : plan.conversations.length;
    this.progress = plan.order.gates.length > 0 && !isAlone ? new Progress(plan) : undefined;
  }

  private get isCutOff(): boolean {
    return this.sending <= CUT_OFF;
  }

  start(): void {
    for (const { conversation, delay } of this.plan.order.firsts) {
      if (delay === 0) this.startConversation(conversation);
      else this.startAt(this.passes.clock.now + delay * this.drawn.stretch, conversation);
    }
  }

  /** Keeps a conversation that has begun, until it ends. */
  keep(index: number, conversation: RunningConversation): void {
    if (index === 0) this.first = conversation;
    else this.later = (this.later ?? new Map()).set(index, conversation);
  }

  /** `time` may be ahead of the clock. */
  reach(milestone: Milestone | undefined, time: number): void {
    const { progress } = this;
    if (!milestone || !progress || progress.isSettled[milestone.index]) return;
    progress.isSettled[milestone.index] = 1;
    for (const { gate, delay } of milestone.gates) this.countAt(progress, gate, time + delay * this.drawn.stretch);
  }

  /** Has the timer fire once the gate is open, and no sooner than `time`. */
  waitAt(gate: number, time: number, timer: Timer): void {
    const { progress } = this;
    if (progress) progress.opensAt[gate] = Math.max(progress.opensAt[gate], time);
    if (progress && progress.needs[gate] > 0) progress.waiting[gate] = timer;
    else this.passes.clock.at(progress?.opensAt[gate] ?? time, timer);
  }

  /** Each conversation says this once, before it ends or as it does. */
  fallSilent(): void {
    if (--this.sending === 0) this.passes.fellSilent(this);
  }

  end(ending: Ending): void {
    const { passes, drawn } = this;
    if (ending.conversation === 0) this.first = undefined;
    else this.later?.delete(ending.conversation);
    if (this.progress && !this.isCutOff) this.giveUpMilestones(this.progress, ending.conversation);
    const endsFlow = --this.left === 0;
    passes.endConversation(this, ending.conversation, ending.outcome === 'cut_off');
    passes.tally.end({
      origin: drawn.template,
      conversation: ending.conversation,
      thread: drawn.thread,
      slot: this.slot,
      flow: drawn.number,
      endsFlow,
      rowsBefore: passes.rowCount(),
      outcome: ending.outcome,
      isEstablished: ending.isEstablished,
      retransmitted: ending.retransmitted,
      timeouts: ending.timeouts,
      connectTime: ending.connectTime,
      firstByte: ending.firstByte,
      completionTime: ending.completionTime,
    });
    if (endsFlow) passes.ended(this);
  }

  /** `--nc`: what is open ends, and nothing more starts. */
  cutOff(): void {
    if (this.isCutOff) return;
    const open = [...(this.first ? [this.first] : []), ...(this.later?.values() ?? [])];
    this.sending = CUT_OFF;
    this.left = open.length;
    if (open.length === 0) this.passes.ended(this);
    for (const conversation of open) conversation.cutOff();
  }

  private startAt(time: number, conversation: number): void {
    this.passes.clock.at(time, { fire: () => this.startConversation(conversation) });
  }

  private startConversation(index: number): void {
    if (this.isCutOff) return;
    this.reach(this.plan.conversations[index].started, this.passes.clock.now);
    this.passes.startConversation(this, index);
  }

  private countAt(progress: Progress, gate: number, time: number): void {
    progress.opensAt[gate] = Math.max(progress.opensAt[gate], time);
    if (progress.needs[gate] === NEVER_OPENS || --progress.needs[gate] > 0) return;
    const { starts } = this.plan.order.gates[gate];
    const waiting = progress.waiting[gate];
    if (starts !== GOES_ON) this.startAt(progress.opensAt[gate], starts);
    else if (waiting) this.passes.clock.at(progress.opensAt[gate], waiting);
  }

  /** What a conversation has not reached by its end never happens, and so whatever would start after it is skipped. */
  private giveUpMilestones(progress: Progress, conversation: number): void {
    const { order } = this.plan;
    const over = [conversation];
    for (let each = over.pop(); each !== undefined; each = over.pop()) {
      for (const { index, gates } of order.milestones[each]) {
        if (progress.isSettled[index]) continue;
        progress.isSettled[index] = 1;
        for (const { gate } of gates) {
          const { starts } = order.gates[gate];
          if (starts === GOES_ON) this.countAt(progress, gate, this.passes.clock.now);
          if (starts === GOES_ON || progress.needs[gate] === NEVER_OPENS) continue;
          progress.needs[gate] = NEVER_OPENS;
          this.left--;
          this.fallSilent();
          this.passes.tally.skip(this.drawn.template);
          over.push(starts);
        }
      }
    }
  }
}

import { pinned } from '../base/columns.js';
import type { Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import type { NetworkEvents } from '../net/clock.js';
import type { Frame } from '../net/network.js';
import { type DeviceSummary, DROP_CAUSES, type StageSummary } from '../record/delivery/device-summary.js';
import type { Batch } from '../traffic/batch.js';
import type { Memory } from '../traffic/record-copy.js';
import { STEP } from '../traffic/steps.js';
import type { Traffic } from '../traffic/traffic.js';
import { Agenda, type Hop } from './core/agenda.js';
import { NO_FRAME } from './core/frame-store.js';
import { HeaderReader } from './core/headers.js';
import { Ledger } from './core/ledger.js';
import { FLAG, Packets } from './core/packets.js';
import { layStops, type Stage, type StageSpec, type Stop, stageNames, VERDICT } from './core/stage.js';
import type { History, Sample } from './history.js';
import { peakBacklogOf, takeRecentPeak } from './queues/queue.js';

/**
 * A running device, driven packet by packet: `runUntil` a packet's time, and `send` it. `DeviceNetwork` does that.
 * Without stages it is a wire on which a packet arrives while it is sent. Set the hooks before the first packet.
 */
export class Device implements NetworkEvents {
  readonly packets: Packets;
  readonly agenda: Agenda;
  readonly ledger: Ledger;
  /** While this is false, frames are neither built nor kept. */
  needsFrames: boolean;
  /** Only a stage that reads frames can change one. */
  readonly mayChangeFrames: boolean;
  /** A stage reads frames, or the ledger must tell conversations apart. */
  readonly readsHeaders: boolean;
  /** This is lent each frame that arrives, at `agenda.now` and on the port `packets.port[frame] ^ 1`. It must not send. */
  onArrival: Hop | undefined = undefined;
  /** This runs after `onArrival`, and may take ownership of the frame. It is for the captures. */
  keepArrival: Hop | undefined = undefined;
  /** This is lent each frame as it is sent, before any stage has seen it. It is for the captures too. */
  keepSent: Hop | undefined = undefined;
  private history: History | undefined = undefined;
  private sampleAt: number = Number.POSITIVE_INFINITY;
  private readonly headers: HeaderReader | undefined;
  private readonly stages: Stage[] = [];
  private readonly entrance: Stop;
  /** These two go by stage. */
  private readonly stops: readonly Stop[];
  private readonly sampledLosses: Float64Array;
  private readonly stepFlags: Uint8Array;
  /** Utilisation is taken over the run's duration, since the tails of long flows would dilute it. */
  private measureAt: number;
  private utilisations: (number | null)[] | undefined = undefined;

  constructor(
    private readonly specs: readonly StageSpec[],
    private readonly traffic: Traffic,
    seed: number,
  ) {
    this.packets = Packets.forRun(traffic.expected.packets);
    this.agenda = new Agenda(this.packets);
    const { packets, agenda } = this;
    const mayReorder = specs.some((spec) => spec.mayReorder);
    const ledger = new Ledger(packets, agenda, traffic, specs.length, mayReorder);
    this.ledger = ledger;
    this.mayChangeFrames = specs.some((spec) => spec.readsFrames);
    this.needsFrames = this.readsHeaders = mayReorder || this.mayChangeFrames;
    this.headers = this.readsHeaders ? new HeaderReader(packets, agenda) : undefined;
    this.sampledLosses = new Float64Array(specs.length);
    this.stepFlags = pinned(traffic.steps.flags);
    this.measureAt = traffic.duration > 0 ? traffic.begin + traffic.duration : Number.POSITIVE_INFINITY;
    ({ entrance: this.entrance, stops: this.stops } = layStops(specs));
    for (const [index, spec] of specs.entries()) {
      const stop = this.stops[index];
      const pass = (packet: number): void => this.moveOn(packet, stop);
      const drop = (packet: number, cause: number): void => this.drop(packet, index, cause);
      const replace = ledger.replace.bind(ledger);
      const answer = ledger.answer.bind(ledger);
      this.stages.push(spec.start({ packets, agenda, traffic, seed, index, pass, drop, replace, answer }));
      stop.accept = this.stages[index].accept;
    }
  }

  /** Lets all happen that is due up to and at `time`. */
  readonly runUntil = (time: number): void => {
    while (time >= this.sampleAt || time >= this.measureAt) {
      this.agenda.runUntil(Math.min(this.sampleAt, this.measureAt));
      this.passCheckpoint();
    }
    this.agenda.runUntil(time);
  };

  nextTime(): number {
    return this.agenda.nextTime();
  }

  step(time: number): boolean {
    const checkpoint = Math.min(this.sampleAt, this.measureAt);
    if (this.agenda.step(Math.min(time, checkpoint))) return true;
    if (time < checkpoint) return false;
    this.passCheckpoint();
    return true;
  }

  readonly send = (frame: Frame): void => {
    const { packets } = this;
    const packet = packets.allocate();
    packets.sentAt[packet] = frame.time;
    packets.flow[packet] = frame.flow;
    packets.step[packet] = frame.step;
    packets.thread[packet] = frame.thread;
    packets.port[packet] = frame.port;
    packets.length[packet] = frame.length;
    const { recipe, captured } = frame;
    if (recipe !== undefined) packets.keepRecipe(packet, recipe);
    const isStored = recipe === undefined && this.needsFrames;
    this.admit(packet, isStored ? packets.frames.store(frame, frame.at, captured) : NO_FRAME, captured);
  };

  /** Sends a row whose frame is the first `captured` bytes of `memory`. */
  readonly sendRow = (batch: Batch, row: number, memory: Memory, captured: number): void => {
    const { packets } = this;
    const packet = packets.allocate();
    packets.sentAt[packet] = batch.time[row];
    packets.flow[packet] = batch.flow[row];
    packets.step[packet] = batch.step[row];
    packets.thread[packet] = batch.thread[row];
    packets.port[packet] = batch.port[row];
    packets.length[packet] = batch.length[row];
    this.admit(packet, this.needsFrames ? packets.frames.store(memory, 0, captured) : NO_FRAME, captured);
  };

  /** After the last packet, this runs until the device is empty. */
  drain(): void {
    for (let time = this.agenda.nextTime(); time < Number.POSITIVE_INFINITY; time = this.agenda.nextTime())
      this.runUntil(time);
    this.history?.close(this.sample());
    if (!this.utilisations) this.measure();
  }

  record(history: History): void {
    this.history = history;
    this.sampleAt = history.nextEnd();
  }

  /** Gives the names of `Fates`: a packet whose `loss` is n has the name n + 1. */
  fateNames(): string[] {
    return ['arrived', ...stageNames(this.specs).flatMap((name) => DROP_CAUSES.map((cause) => `${name}:${cause}`))];
  }

  /** After the run, this gives the stages' warnings and notes. `learns` says that the sender followed a NAT's translations. */
  review(notify: Notify, learns: boolean): void {
    for (const [index, { location }] of this.specs.entries())
      this.stages[index].review?.((level, message) => notify({ level, message, location }), learns);
  }

  summary(): DeviceSummary {
    const { total, directions, origins, answers } = this.ledger;
    return {
      ...total.result(),
      forward: directions[0].result(),
      back: directions[1].result(),
      templates: origins.map((tally, index) => ({ name: this.traffic.origins[index].name, ...tally.result() })),
      stages: stageNames(this.specs).map((name, index) => this.summariseStage(name, index)),
      ...(this.specs.some((spec) => spec.answerGrowth) && {
        icmpErrors: { ...answers, lost: answers.sent - answers.arrived },
      }),
    };
  }

  private readonly admit = (packet: number, frameAt: number, captured: number): void => {
    const { packets } = this;
    packets.flags[packet] = this.stepFlags[packets.step[packet]] & STEP.endsConversation ? FLAG.endsConversation : 0;
    packets.captured[packet] = captured;
    packets.frameAt[packet] = frameAt;
    this.headers?.read(packet);
    this.ledger.send(packet);
    this.keepSent?.(packet);
    this.moveOn(packet, this.entrance);
  };

  /** Takes a packet from behind a stop until a stage takes or drops it, or it arrives. */
  private readonly moveOn = (packet: number, from: Stop): void => {
    const port = this.packets.port[packet];
    for (let stop = from.next(port); stop !== undefined; stop = stop.next(port)) {
      stop.entered++;
      const verdict = stop.accept(packet);
      if (verdict === VERDICT.pass) continue;
      if (verdict !== VERDICT.taken) this.drop(packet, stop.stage, verdict);
      return;
    }
    this.arrive(packet);
  };

  private drop(packet: number, stage: number, cause: number): void {
    this.ledger.drop(packet, stage * DROP_CAUSES.length + cause);
    this.packets.free(packet);
  }

  private readonly arrive = (frame: number): void => {
    this.ledger.arrive(frame);
    this.onArrival?.(frame);
    this.keepArrival?.(frame);
    this.packets.free(frame);
  };

  /** A checkpoint is the end of an interval of the history, or of the run's duration. */
  private passCheckpoint(): void {
    if (this.sampleAt < this.measureAt) this.closeInterval();
    else this.measure();
  }

  private measure(): void {
    const seconds = this.agenda.now - this.traffic.begin;
    const shareOf = (busy: number): number => (seconds > 0 ? Math.min(1, busy / seconds) : 0);
    this.utilisations = this.stages.map((stage) => (stage.busySeconds ? shareOf(stage.busySeconds()) : null));
    this.measureAt = Number.POSITIVE_INFINITY;
  }

  private closeInterval(): void {
    this.history?.close(this.sample());
    this.sampleAt = this.history?.nextEnd() ?? Number.POSITIVE_INFINITY;
  }

  private sample(): Sample {
    const { directions } = this.ledger;
    const sample = {
      offeredBytes: directions.map((direction) => direction.offeredBytes + 0),
      arrivedBytes: directions.map((direction) => direction.arrivedBytes + 0),
      arrivals: directions.map((direction) => direction.recentCount),
      latencySum: directions.map((direction) => direction.recentSum),
      maxLatency: directions.map((direction) => direction.recentMax),
      lost: this.stages.map((_, index) => sumOf(this.lossesOf(index), Number) - this.sampledLosses[index]),
      peakBacklog: this.stages.map((stage) => takeRecentPeak(stage.gauges?.() ?? [])),
    };
    for (const direction of directions) direction.startInterval();
    for (const [index, lost] of sample.lost.entries()) this.sampledLosses[index] += lost;
    return sample;
  }

  private lossesOf(index: number): Float64Array {
    return this.ledger.losses.subarray(index * DROP_CAUSES.length, (index + 1) * DROP_CAUSES.length);
  }

  private summariseStage(name: string, index: number): StageSummary {
    const { kind, settings, only } = this.specs[index];
    const stage = this.stages[index];
    const losses = this.lossesOf(index);
    return {
      name,
      kind,
      settings: only ? `${settings}, only ${only}` : settings,
      frames: this.stops[index].entered + 0,
      drops: Object.fromEntries(DROP_CAUSES.flatMap((cause, at) => (losses[at] > 0 ? [[cause, losses[at]]] : []))),
      peakBacklog: peakBacklogOf(stage.gauges?.() ?? []),
      utilisation: this.utilisations?.[index] ?? null,
      ...stage.figures?.(),
    };
  }
}

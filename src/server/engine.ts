// The server at work: it lets time pass in slices between the requests, and ends the jobs that are done.
import { BpSimError, describeProblem, type Notify } from '../base/errors.js';
import { largestOf } from '../base/numbers.js';
import type { FrameOutput, Outputs } from './captures/outputs.js';
import { EVENT, type Events } from './events.js';
import { Port, type Profile } from './port.js';
import { Cards } from './traffic/cards.js';
import type { FrameJob } from './traffic/frame-job.js';
import type { Job } from './traffic/job.js';
import { type Medium, SLICE_MILLISECONDS, type SliceHooks } from './traffic/medium.js';

// The times below are milliseconds of the wall clock.

/** The client loses an end that is told within 20 ms of the start's reply. */
const AFTER_START: number = 30;
/** A stop holds its reply for at most this long. */
const LONGEST_STOP: number = 2000;
/** A job that sends no more is looked at this often, until its frames have arrived. */
const ENDING_POLL: number = 4;
/** A device that has failed is asked again after this time. */
const FAILURE_POLL: number = 2000;
const LONGEST_PAUSE: number = 60_000;
/** The processor's use is measured in periods of this length, and `USE_HISTORY` of them are kept. */
const USE_PERIOD: number = 500;
const USE_HISTORY: number = 20;

/** The engine keeps this for each job whose end it must tell. A replay has no profile. */
interface Running {
  readonly port: Port;
  readonly profile: Profile | undefined;
  /** It may be reported as finished from this time of the wall clock on. */
  mayEndAt: number;
  /** Its failure has been told. It then ends without waiting for what it sent. */
  hasFailed: boolean;
}

/** How much of the wall clock went into simulating. */
class ProcessorUse {
  /** By the number of a period, the milliseconds of work. */
  private readonly busy: Map<number, number> = new Map();

  add(from: number, to: number): void {
    const last = Math.floor(to / USE_PERIOD);
    for (let period = Math.floor(from / USE_PERIOD); period <= last; period++) {
      const within = Math.min(to, (period + 1) * USE_PERIOD) - Math.max(from, period * USE_PERIOD);
      this.busy.set(period, (this.busy.get(period) ?? 0) + within);
    }
    for (const period of this.busy.keys()) if (period < last - USE_HISTORY) this.busy.delete(period);
  }

  /** Gives the percentages of the last whole periods, the newest first. */
  history(): number[] {
    const last = Math.floor(performance.now() / USE_PERIOD) - 1;
    return Array.from({ length: USE_HISTORY }, (_, age) => (100 * (this.busy.get(last - age) ?? 0)) / USE_PERIOD);
  }
}

export class Engine implements SliceHooks {
  readonly cards: Cards;
  readonly ports: readonly Port[];
  readonly use: ProcessorUse = new ProcessorUse();
  /** These are the jobs of `push_pkts`, which end without an event. */
  readonly pushes: Set<FrameJob> = new Set();
  private readonly running: Map<Job, Running> = new Map();
  private readonly outputs: readonly FrameOutput[];
  private readonly failedOutputs: Set<FrameOutput> = new Set();
  /** The jobs that the present message has stopped. */
  private stopped: Job[] = [];
  private onSlice: (() => void) | undefined = undefined;
  private cancelWaking: () => void = () => {};
  private isHeld: boolean = false;
  private isClosed: boolean = false;
  /** A failure that lasts is told again only when it ends more traffic. */
  private lastFailure: string = '';

  constructor(
    readonly medium: Medium,
    outputs: Outputs,
    events: Events,
    private readonly notify: Notify,
  ) {
    this.cards = new Cards(medium, outputs);
    this.ports = this.cards.all.map((card) => new Port(card, events));
    this.outputs = [outputs.sent ?? [], outputs.arrived ?? []].flat();
    for (const output of this.outputs) output.onChange = this.runSlice;
    this.runSlice();
  }

  /** The server's time, in seconds. */
  get now(): number {
    return this.medium.network.clock.now;
  }

  /** Brings the time up to the present, and lets it stand for the calls of one message. After a stop, the result waits for the frames on their way. */
  async atOneMoment<T>(calls: () => Promise<T>): Promise<T> {
    this.runSlice();
    this.isHeld = true;
    const result = await calls().finally(() => {
      this.isHeld = false;
    });
    if (this.stopped.length > 0) this.runSlice();
    else this.wakeLater();
    await this.awaitStopped();
    return result;
  }

  /** The reply to the present message has left. */
  replied(): void {
    const mayEndAt = performance.now() + AFTER_START;
    for (const running of this.running.values()) running.mayEndAt = Math.min(running.mayEndAt, mayEndAt);
  }

  start(job: Job, port: Port, profile?: Profile): void {
    this.running.set(job, { port, profile, mayEndAt: Infinity, hasFailed: false });
    job.schedule();
  }

  push(job: FrameJob): void {
    this.pushes.add(job);
    job.schedule();
  }

  /** The sending stops at once, and the reply waits for what is on its way. */
  stop(job: Job): void {
    job.stop();
    this.running.delete(job);
    this.stopped.push(job);
  }

  close(): void {
    this.isClosed = true;
    this.cancelWaking();
    this.onSlice?.();
  }

  endPeriod(): void {
    this.cards.endPeriod();
    for (const port of this.ports) port.setLink(port.card.isEnabled, this.medium.hasCarrier(port.id));
  }

  isBlocked(): boolean {
    const { outputs } = this;
    for (let index = 0; index < outputs.length; index++) if (outputs[index].isBlocked()) return true;
    return false;
  }

  private readonly runSlice = (): void => {
    if (this.isHeld || this.isClosed) return;
    const began = performance.now();
    try {
      this.medium.advance(this);
      this.reviewJobs();
    } catch (error) {
      this.failJobs(error, [...this.running.keys(), ...this.pushes]);
      this.stopped = [];
      this.endJobs();
    }
    this.use.add(began, performance.now());
    this.onSlice?.();
    this.wakeLater();
  };

  /** Plans the next slice. An idle server needs none, and an output that is blocked starts one when it has room again. */
  private wakeLater(): void {
    this.cancelWaking();
    if (this.isClosed) return;
    const isEnding = this.stopped.length > 0 || [...this.running.keys()].some((job) => job.due === Infinity);
    const pause = Math.min(this.isBlocked() ? Infinity : this.mediumPause(), isEnding ? ENDING_POLL : Infinity);
    if (pause === 0) {
      const immediate = setImmediate(this.runSlice);
      this.cancelWaking = (): void => clearImmediate(immediate);
    } else if (pause < Infinity) {
      const timeout = setTimeout(this.runSlice, Math.min(pause, LONGEST_PAUSE));
      this.cancelWaking = (): void => clearTimeout(timeout);
    }
  }

  /** A device that cannot tell its next time has failed, which the next slice reports. */
  private mediumPause(): number {
    try {
      return this.medium.pause();
    } catch {
      return FAILURE_POLL;
    }
  }

  private async awaitStopped(): Promise<void> {
    const deadline = performance.now() + LONGEST_STOP - 2 * SLICE_MILLISECONDS;
    while (this.stopped.length > 0 && performance.now() < deadline && !this.isClosed) {
      await new Promise<void>((resolve) => {
        this.onSlice = resolve;
      });
    }
    this.stopped = [];
    this.onSlice = undefined;
  }

  private reviewJobs(): void {
    const { medium, running } = this;
    for (const output of this.outputs) {
      if (output.failure === undefined || this.failedOutputs.has(output)) continue;
      this.failedOutputs.add(output);
      this.failJobs(output.failure, [...running.keys()]);
    }
    for (const [job, { hasFailed }] of running) if (job.failure && !hasFailed) this.failJobs(job.failure, [job]);
    this.stopped = this.stopped.filter((job) => medium.holds(job));
    medium.reportLateness(largestOf(running.keys(), (job) => this.now - job.due));
    this.endJobs();
  }

  private endJobs(): void {
    const { medium, running } = this;
    const wall = performance.now();
    for (const job of this.pushes) if (job.due === Infinity) this.pushes.delete(job);
    for (const [job, { port, profile, mayEndAt, hasFailed }] of running) {
      if (job.due < Infinity || wall < mayEndAt || (!hasFailed && medium.holds(job))) continue;
      running.delete(job);
      if (profile) port.change(profile, 'STREAMS', EVENT.profileFinished);
      else port.endReplay(EVENT.portFinished);
    }
  }

  /** Tells of the error, and stops the jobs. They then end as if by themselves. */
  private failJobs(error: unknown, jobs: readonly Job[]): void {
    const isKnown = error instanceof BpSimError;
    const cause = isKnown ? describeProblem(error.problems[0]) : `a fault of bp-sim: ${(error as Error).stack}`;
    if (cause !== this.lastFailure || jobs.length > 0)
      this.notify({ level: 'warning', message: `${cause}; the traffic that this concerns has ended` });
    this.lastFailure = cause;
    const ports = new Set<Port>();
    for (const job of jobs) {
      const running = this.running.get(job);
      job.stop();
      if (!running || running.hasFailed) continue;
      running.hasFailed = true;
      ports.add(running.port);
    }
    for (const port of ports) port.send(EVENT.jobFailed);
  }
}

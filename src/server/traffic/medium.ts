// What lies between the server's ports, and how its time passes.
import type { Notify } from '../../base/errors.js';
import { rounded } from '../../base/wording.js';
import type { Frame, Network } from '../../net/network.js';
import { RATE_PERIOD } from './counter.js';

/** The server looks for requests after this much work. */
export const SLICE_MILLISECONDS: number = 20;
/** The wall clock is read once in this many steps of the simulated one. */
export const STEPS_UNWATCHED: number = 64;
/** A lag of up to this many seconds of the wall clock is made up, and the rest is forgiven. */
export const LONGEST_LAG: number = 1;

export interface PortFacts {
  readonly mac: number;
  /** This is without FCS. */
  readonly longestFrame: number;
  readonly description: string;
}

/** What a medium asks of the server while time passes. */
export interface SliceHooks {
  /** A period of the rates has ended. */
  endPeriod(): void;
  /** Nothing more may be sent or arrive for now, since an output must be written first. */
  isBlocked(): boolean;
}

/** A job as a medium sees it. The medium counts the frames that are on their way by their lane. */
export interface Lane {
  /** A profile or a port's replay has the same number in each start. Its frames carry it as their `flow`. */
  readonly lane: number;
  /** The clock's time of its last turn. */
  readonly turnedAt: number;
}

export abstract class Medium {
  /** Streams may be counted by arithmetic up to this time. Only the bare wire ever allows it. */
  countsUntil: number = -Infinity;
  /** ARP frames bypass it, and arrive at once. */
  readonly isBypassedByArp: boolean = false;
  protected periodEnd: number = RATE_PERIOD;
  private hasWarned: boolean = false;

  constructor(
    readonly network: Network,
    readonly ports: readonly PortFacts[],
    protected readonly notify: Notify,
  ) {}

  /** Brings the clock up to the present, as far as one slice of work allows. */
  abstract advance(hooks: SliceHooks): void;

  /** Gives the milliseconds until `advance` is due again, or Infinity. */
  abstract pause(): number;

  /** Says whether frames of this job may still arrive. */
  abstract holds(job: Lane): boolean;

  transmit(frame: Frame): void {
    this.network.send(frame);
  }

  hasCarrier(_port: number): boolean {
    return true;
  }

  /** Gives the frames that a port failed to send, and those that it failed to take in. */
  errorsOf(_port: number): { oerrors: number; ierrors: number } {
    return { oerrors: 0, ierrors: 0 };
  }

  /** The engine reports here how far the latest job is overdue. Only on a real clock can one be. */
  reportLateness(_seconds: number): void {}

  close(): void {}

  /** Ends the periods up to `time`. Nothing may have happened since the first of them ended. */
  protected endPeriods(time: number, hooks: SliceHooks): void {
    if (time < this.periodEnd) return;
    hooks.endPeriod();
    if (time >= this.periodEnd + RATE_PERIOD) hooks.endPeriod();
    this.periodEnd = (Math.floor(time / RATE_PERIOD) + 1) * RATE_PERIOD;
  }

  protected warnOfLag(seconds: number, consequence: string): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    const message = `the server has fallen ${rounded(seconds)} s behind the wall clock, ${consequence}`;
    this.notify({ level: 'warning', message });
  }
}

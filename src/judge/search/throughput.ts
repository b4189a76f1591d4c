// The result of a search with a profile. Later versions only add to it.
import type { Notice } from '../../base/errors.js';
import type { Latency } from '../../record/delivery/latency.js';
import type { GoalName } from './goals.js';
import type { GoalResult } from './search.js';
import type { Trial, TrialOutcome } from './trial.js';

/** A trial of a profile counts packets of both directions, or else connections. */
export interface PacketOutcome extends TrialOutcome {
  readonly latency: Latency | null;
  /** When connections are counted: the packets that were sent. */
  readonly packets?: number;
  /** Where this machine may be at fault: the loss ratio without what it failed to send or to capture. */
  readonly deviceLoss?: number;
  /** On real interfaces: the most seconds that a packet left late. Null when not all were seen to leave. */
  readonly longestLag?: number | null;
}

/** A throughput in other terms. All are null when it is. */
export interface Equivalents {
  /** The `-m` of a run with that load. */
  readonly multiplier: number | null;
  /** Of all ports together. Bits leave the FCS out. */
  readonly packetsPerSecond: number | null;
  readonly bitsPerSecond: number | null;
}

export interface GoalThroughput extends GoalResult, Equivalents {
  /** This machine set the upper bound, so the device may carry more. */
  readonly limitedByTester: boolean;
}

/** The mean of what got through at the highest load. */
export interface ReceiveRate extends Equivalents {
  readonly throughput: number;
  readonly deviation: number;
  readonly limitedByTester: boolean;
}

/** The goals that were asked for. */
export type Throughputs = { readonly [Name in Exclude<GoalName, 'mrr'>]?: GoalThroughput } & {
  readonly mrr?: ReceiveRate;
};

export interface ThroughputResult extends Throughputs {
  readonly profile: string;
  /** Of every load, bound and throughput. */
  readonly unit: 'flows/s' | 'packets/s';
  /** There when the trials counted connections, and not packets. */
  readonly connections?: true;
  /** The flows of each trial, when that was fixed. */
  readonly count?: number;
  /** The lowest and the highest load that could be tried. */
  readonly min: number;
  readonly max: number;
  /** False when the search gave up, so that bounds may be missing or far apart. */
  readonly finished: boolean;
  readonly trials: number;
  /** The time of all trials. */
  readonly seconds: number;
  readonly log: readonly Trial<PacketOutcome>[];
  /** With `latency` or `report`: further trials, at 90, 50 and 10% of the highest throughput, and at `min`. */
  readonly latencyTrials?: readonly Trial<PacketOutcome>[];
  readonly notices: readonly Notice[];
}

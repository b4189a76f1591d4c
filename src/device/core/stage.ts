// What every stage shares. Packets come in and go out, are counted on the way, and no stage can see another.
import type { Location, Notice } from '../../base/errors.js';
import { DOUBLE_ZERO } from '../../base/numbers.js';
import { type AnyDropCause, DROP_CAUSES, type StageSummary } from '../../record/delivery/device-summary.js';
import type { Origin, Rates, Traffic } from '../../traffic/traffic.js';
import type { Gauge } from '../queues/queue.js';
import type { Agenda, Hop } from './agenda.js';
import type { Packets } from './packets.js';

/** A stage's place on the way through a device. */
export class Stop {
  /** This counts the frames that came. */
  entered: number = DOUBLE_ZERO;
  /** It is set once the stage has started. */
  accept!: Stage['accept'];
  /** The next stop in each direction, which is undefined where a packet arrives. */
  forward: Stop | undefined = undefined;
  back: Stop | undefined = undefined;

  constructor(readonly stage: number) {}

  /** Gives the next stop of a packet that this port has sent. */
  next(port: number): Stop | undefined {
    return port & 1 ? this.back : this.forward;
  }
}

/** Gives each stage a stop, and links them past those that serve the other direction only. */
export function layStops(specs: readonly StageSpec[]): { entrance: Stop; stops: Stop[] } {
  const entrance = new Stop(-1);
  const stops = specs.map((_, stage) => new Stop(stage));
  const forward = stops.filter(({ stage }) => serves(specs[stage], 0));
  const back = stops.filter(({ stage }) => serves(specs[stage], 1)).reverse();
  // A stage that serves one direction may still answer in the other.
  for (const stop of stops) {
    stop.forward = forward.find(({ stage }) => stage > stop.stage);
    stop.back = back.find(({ stage }) => stage < stop.stage);
  }
  entrance.forward = forward.at(0);
  entrance.back = back.at(0);
  return { entrance, stops };
}

/** This gives each cause's index in `DROP_CAUSES`. */
export const CAUSE = Object.fromEntries(DROP_CAUSES.map((cause, index) => [cause, index])) as Readonly<
  Record<AnyDropCause, number>
>;

/** What a running stage is given. */
export interface StageContext {
  readonly packets: Packets;
  readonly agenda: Agenda;
  readonly traffic: Traffic;
  readonly seed: number;
  /** The stage's place in the device, from 0. */
  readonly index: number;
  readonly pass: Hop;
  /** `cause` is one of `CAUSE`. */
  drop(packet: number, cause: number): void;
  /** The parts, made by `Packets.derive`, are now the stage's. The packet arrives when `needs` of them have. */
  replace(packet: number, parts: readonly number[], needs: number): void;
  /** Gives the stage a new packet, with room for a frame of `length` bytes, that goes the other way than this one. */
  answer(packet: number, length: number): number;
}

/** What a stage may say of a packet, besides a `CAUSE`. One that it has taken, it must pass, drop or replace, once. */
export const VERDICT = { pass: -1, taken: -2 } as const;

export type StageFigures = Partial<Pick<StageSummary, 'utilisation' | 'peakEntries' | 'classes' | 'marked'>>;

/** Gives the user a message about a stage. */
export type Tell = (level: Notice['level'], message: string) => void;

export interface Stage {
  /** Returns a `VERDICT`, or the `CAUSE` for which the packet is dropped. */
  readonly accept: (packet: number) => number;
  /** Its queues, brought up to the agenda's time. */
  gauges?(): readonly Gauge[];
  /** How long its busiest part has worked, up to the agenda's time. */
  busySeconds?(): number;
  /** This is asked after the run. */
  figures?(): StageFigures;
  /** This is called after the run. `learns` says that the sender follows a NAT's translations. */
  review?(tell: Tell, learns: boolean): void;
}

/** A steady load, for predictions. */
export interface Demand {
  /** What each port sends into the stage. */
  readonly ports: readonly Rates[];
  readonly conversationsPerSecond: number;
  /** How many share the load, or Infinity. */
  readonly conversations: number;
}

/** How much of something a demand takes, where 1 is all of it. */
export interface Load {
  readonly resource: string;
  readonly load: number;
}

/** A stage's settings, read and checked. */
export interface StageModel {
  /** They are in words, for the user. */
  readonly settings: string;
  /** It needs the frames and the columns of their headers. */
  readonly readsFrames: boolean;
  /** A packet may overtake one of its own conversation. */
  readonly mayReorder: boolean;
  /** It sends frames of its own, which may be this many bytes longer than those that they answer. */
  readonly answerGrowth?: number | undefined;
  start(context: StageContext): Stage;
  /** Refuses settings that do not fit the profile. */
  vet?(origins: readonly Origin[]): void;
  loads?(demand: Demand): Load[];
  /** For a stage with a table: its size, and the seconds for which it keeps a silent entry. */
  readonly table?: { readonly entries: number; readonly timeout: number } | undefined;
}

export const DIRECTIONS = ['forward', 'back'] as const;

export interface StageSpec extends StageModel {
  readonly kind: string;
  readonly only: (typeof DIRECTIONS)[number] | undefined;
  readonly location: Location;
}

/** Whether the stage sees what this port sends. */
export function serves({ only }: StageSpec, port: number): boolean {
  return only === undefined || only === DIRECTIONS[port & 1];
}

/** Each stage's kind, with a number from 2 where a kind is repeated. */
export function stageNames(specs: readonly StageSpec[]): string[] {
  return specs.map(({ kind }, index) => {
    const earlier = specs.slice(0, index).filter((spec) => spec.kind === kind).length;
    return earlier > 0 ? `${kind}${earlier + 1}` : kind;
  });
}

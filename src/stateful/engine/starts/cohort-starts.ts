import { leastCommonMultiple } from '../../../base/numbers.js';
import { decayed, minusLog } from '../../../base/portable-math.js';
import { Random, STREAM } from '../../../base/random.js';
import { shareOf } from '../../../traffic/ports.js';
import { FIRST_TICK } from '../ticks.js';
import { type Cohort, dueBefore } from './cohorts.js';
import type { LoadCurve } from './load-curve.js';
import { countedWork, type StartPlan } from './start-plan.js';
import { NEVER, type Starts } from './starts.js';

/** Lots of several kinds, drawn without putting back. A Fenwick tree makes a draw cost the logarithm of the kinds. */
class Urn {
  private left = 0;
  /** From 1. Entry i sums the kinds from i less its lowest bit, up to i. */
  private readonly sums: Float64Array;
  private readonly highestBit: number;

  constructor(kinds: number, lotsOf: (kind: number) => number) {
    this.sums = new Float64Array(kinds + 1);
    this.highestBit = 1 << (31 - Math.clz32(kinds));
    for (let at = 1; at <= kinds; at++) {
      const lots = lotsOf(at - 1);
      this.left += lots;
      this.sums[at] += lots;
      const parent = at + (at & -at);
      if (parent <= kinds) this.sums[parent] += this.sums[at];
    }
  }

  /** The kind of the lot that lies this far through the urn, for a `place` in [0, 1). It must not be empty. */
  draw(place: number): number {
    const { sums } = this;
    let lot = Math.floor(place * this.left--);
    let kind = 0;
    for (let bit = this.highestBit; bit > 0; bit >>= 1) {
      if (kind + bit >= sums.length) continue;
      if (lot < sums[kind + bit]) {
        sums[kind + bit]--;
      } else {
        kind += bit;
        lot -= sums[kind];
      }
    }
    return kind;
  }
}

interface PoissonSetup {
  readonly cohort: Cohort;
  readonly load: LoadCurve;
  /** The thread's. */
  readonly rate: number;
  /** At most this many start. */
  readonly flows: number;
  /** Unless this is `NEVER`, all `flows` start before this work: a Poisson process of which the number is known. */
  readonly fitsBefore: number;
  /** None starts from this work on. */
  readonly cutAt: number;
  readonly waits: Random;
  readonly choices: Random;
  /** With a count: how often each member is to be chosen. */
  readonly urn: Urn | undefined;
}

/** A cohort's flows in one thread, after waits that are exponential in work. Each goes to a member at random. */
class PoissonStarts implements Starts {
  next: number;
  private work: number;
  private left: number;

  constructor(private readonly setup: PoissonSetup) {
    this.next = setup.cohort.start;
    this.work = setup.cohort.fromWork;
    this.left = setup.flows;
    this.schedule();
  }

  take(): number {
    const { cohort, choices, urn } = this.setup;
    const { members } = cohort;
    this.left--;
    this.schedule();
    if (members.length === 1) return members[0];
    return members[urn ? urn.draw(choices.uniform()) : Math.floor(choices.uniform() * members.length)];
  }

  private schedule(): void {
    if (this.left === 0) {
      this.next = NEVER;
      return;
    }
    const { cohort, load, rate, fitsBefore, cutAt, waits } = this.setup;
    const wait = minusLog(1 - waits.uniform());
    // The least of n uniform draws is 1 − e^(−wait / n).
    this.work += fitsBefore === NEVER ? wait / rate : (fitsBefore - this.work) * decayed(wait / this.left);
    // Rounding must neither turn time back nor leave the window.
    this.next = this.work < cutAt ? Math.max(this.next, Math.min(load.timeAt(this.work), cohort.stop)) : NEVER;
  }
}

/** A cohort's flows, evenly spaced in work. The threads take them in turn, and so do the members. */
class EvenStarts implements Starts {
  next: number;
  /** After this many flows the members shift by one, or some would never meet some threads. */
  private readonly cycle: number;

  constructor(
    private readonly cohort: Cohort,
    private readonly load: LoadCurve,
    private readonly threads: number,
    /** The thread's next flow, among the `flows` of all threads. */
    private flow: number,
    private readonly flows: number,
  ) {
    this.cycle = leastCommonMultiple(cohort.members.length, threads);
    this.next = cohort.start;
    this.schedule();
  }

  take(): number {
    const { flow } = this;
    const { members } = this.cohort;
    this.flow += this.threads;
    this.schedule();
    return members[(flow + Math.floor(flow / this.cycle)) % members.length];
  }

  private schedule(): void {
    const { fromWork, phase, rate } = this.cohort;
    const time = this.flow < this.flows ? this.load.timeAt(fromWork + (this.flow + phase) / rate) : NEVER;
    // Rounding must not turn time back.
    this.next = Math.max(this.next, time);
  }
}

/** One thread's starts of each cohort that has any there. */
export function startsOfCohorts(plan: StartPlan, thread: number, seed: number): Starts[] {
  const { cohorts, load, shares } = plan;
  const { threads } = plan.layout;
  const endWork = load.workAt(FIRST_TICK + plan.duration);
  const countWork = shares ? countedWork(shares) : NEVER;

  const startsOf = (cohort: Cohort, index: number): Starts => {
    const { members, rate, limit, fromWork, untilWork } = cohort;
    const quota = shares?.flows[index] ?? limit;
    // Cohorts begin at different threads, but a limit goes to the first ones.
    const place = Number.isFinite(limit) ? thread : (thread + threads - (index % threads)) % threads;
    if (cohort.arrivals === 'ticks')
      return new EvenStarts(cohort, load, threads, place, Math.min(quota, dueBefore(cohort, endWork)));

    const { from, count } = Number.isFinite(quota) ? shareOf(quota, threads, place) : { from: 0, count: quota };
    // Left to run freely, a cohort could miss its quota before its stop, or outlast the others.
    const isFitted = shares !== undefined && (cohorts.length > 1 || untilWork !== NEVER);
    const fitsBefore = isFitted ? Math.min(untilWork, countWork, fromWork + quota / rate) : NEVER;
    // The threads' quotas are consecutive runs of one round of the members, so that the members' totals differ by 1 at most.
    const turnsBefore = (end: number, member: number): number => Math.ceil((end - member) / members.length);
    const lotsOf = (member: number): number => turnsBefore(from + count, member) - turnsBefore(from, member);
    return new PoissonStarts({
      cohort,
      load,
      rate: rate / threads,
      flows: count,
      fitsBefore,
      cutAt: isFitted && fitsBefore <= endWork ? NEVER : Math.min(untilWork, endWork),
      waits: new Random(seed, STREAM.arrivals, thread, members[0]),
      choices: new Random(seed, STREAM.arrivingTemplates, thread, members[0]),
      urn: shares && members.length > 1 ? new Urn(members.length, lotsOf) : undefined,
    });
  };
  return cohorts.flatMap((cohort, index) => {
    const starts = startsOf(cohort, index);
    return starts.next === NEVER ? [] : [starts];
  });
}

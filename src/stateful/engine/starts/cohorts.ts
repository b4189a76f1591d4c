import { ARRIVALS, type Arrivals } from '../../profile/timing.js';
import { FIRST_TICK } from '../ticks.js';
import type { TimedTemplate } from '../timetable.js';
import type { LoadCurve } from './load-curve.js';

/** So that rounding adds no flow at the very end of a window. In flows. */
const SLACK = 1e-7;

/**
 * Templates with the same rate, arrivals, start and stop. They share one sequence of starts, so that a start costs
 * the same however many they are. A template with a `limit` is a cohort of its own.
 */
export interface Cohort {
  readonly members: number[];
  readonly arrivals: Arrivals;
  /** Flows a second of all members and threads, at the load 1. */
  rate: number;
  /** Infinity for none. */
  readonly limit: number;
  /** Its window, in seconds and in work. */
  readonly start: number;
  readonly stop: number;
  readonly fromWork: number;
  readonly untilWork: number;
  /** Flow k is due at `fromWork + (k + phase) / rate`: exactly when starts are even, and else on average. */
  phase: number;
}

/** Templates that can start no flow are left out. */
export function cohortsOf(templates: readonly TimedTemplate[], chosen: Iterable<number>, load: LoadCurve): Cohort[] {
  const cohorts = new Map<string | number, Cohort>();
  let previous: TimedTemplate | undefined;
  let key: string | number = '';
  for (const index of chosen) {
    const { spec, kiloRate } = templates[index];
    const { arrivals, start, stop } = spec.timing;
    if (kiloRate === 0 || spec.limit === 0) continue;
    // The many sessions of an indexed capture have one key.
    if (spec.limit !== undefined) key = index;
    else if (previous?.kiloRate !== kiloRate || previous.spec.timing !== spec.timing || typeof key === 'number')
      key = `${kiloRate} ${arrivals} ${start} ${stop}`;
    previous = templates[index];
    const cohort = cohorts.get(key) ?? {
      members: [],
      arrivals,
      rate: 0,
      limit: spec.limit ?? Number.POSITIVE_INFINITY,
      start: Math.max(start, FIRST_TICK),
      stop,
      fromWork: load.workAt(start),
      untilWork: load.workAt(stop),
      phase: 0,
    };
    cohort.rate = cohort.members.push(index) * kiloRate * 1000;
    cohorts.set(key, cohort);
  }
  const all = [...cohorts.values()];
  for (const kind of ARRIVALS)
    stagger(
      all.filter((cohort) => cohort.arrivals === kind),
      kind === 'poisson' ? 0.5 : 0,
    );
  return all;
}

/** Keeps cohorts that begin together from starting their flows in bursts. `lone` is the phase of one that has no company. */
function stagger(cohorts: readonly Cohort[], lone: number): void {
  const sizes = new Map<number, number>();
  for (const cohort of cohorts) {
    cohort.phase = sizes.get(cohort.start) ?? 0;
    sizes.set(cohort.start, cohort.phase + 1);
  }
  for (const cohort of cohorts) cohort.phase = (cohort.phase + lone) / (sizes.get(cohort.start) ?? 1);
}

/** How many of its flows are due before this reading of the load's clock. */
export function dueBefore({ rate, limit, fromWork, untilWork, phase }: Cohort, work: number): number {
  const due = Math.ceil((Math.min(work, untilWork) - fromWork) * rate - phase - SLACK);
  return due > 0 ? Math.min(limit, due) : 0;
}

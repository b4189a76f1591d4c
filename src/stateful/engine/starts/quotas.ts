// A count is shared out before the run, so that no thread need ask another how many flows have started.
import { sumOf } from '../../../base/numbers.js';
import { thresholdOf } from '../../../base/threshold.js';
import { type Cohort, dueBefore } from './cohorts.js';
import { NEVER } from './starts.js';

export interface Quotas {
  /** By cohort. They add up to the count, unless fewer flows can ever start. */
  readonly flows: readonly number[];
  /** The work at which the last of them is due, or `NEVER` when they are too few. */
  readonly lastWork: number;
}

/** Gives each cohort its part of the `count` flows that are due first. At a tie the earlier cohort wins. */
export function shareOut(count: number, cohorts: readonly Cohort[]): Quotas {
  const total = (work: number): number => sumOf(cohorts, (cohort) => dueBefore(cohort, work));
  if (total(NEVER) < count) return { flows: cohorts.map((cohort) => dueBefore(cohort, NEVER)), lastWork: NEVER };
  const { failing: early, passing: late } = thresholdOf((work) => total(work) >= count);
  let left = count - total(early);
  const flows = cohorts.map((cohort) => {
    const sure = dueBefore(cohort, early);
    const tied = Math.min(left, dueBefore(cohort, late) - sure);
    left -= tied;
    return sure + tied;
  });
  return { flows, lastWork: late };
}

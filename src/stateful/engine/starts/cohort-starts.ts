import { Random, STREAM } from '../../../base/random.js';
import { shareOf } from '../../pools/threads.js';
import { FIRST_TICK } from '../ticks.js';
import { type Cohort, dueBefore } from './cohorts.js';
import { EvenStarts } from './even-starts.js';
import { PoissonStarts } from './poisson-starts.js';
import { countedWork, type StartPlan } from './start-plan.js';
import { NEVER, type Starts } from './starts.js';
import { Urn } from './urn.js';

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

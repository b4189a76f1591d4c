// Which templates start their flows in which way, and when that ends.
import { fail, type Location } from '../../../base/errors.js';
import { sumOf, thresholdOf } from '../../../base/numbers.js';
import { counted, grouped } from '../../../base/wording.js';
import type { ThreadLayout } from '../../../traffic/ports.js';
import type { LoadPoint } from '../../profile/timing.js';
import { FIRST_TICK } from '../ticks.js';
import type { TimedTemplate } from '../timetable.js';
import { type Cohort, cohortsOf, dueBefore } from './cohorts.js';
import { LoadCurve } from './load-curve.js';
import { NEVER } from './starts.js';

// A count is shared out before the run, so that no thread need ask another how many flows have started.

interface Quotas {
  /** By cohort. They add up to the count, unless fewer flows can ever start. */
  readonly flows: readonly number[];
  /** The work at which the last of them is due, or `NEVER` when they are too few. */
  readonly lastWork: number;
}

/** Gives each cohort its part of the `count` flows that are due first. At a tie the earlier cohort wins. */
function shareOut(count: number, cohorts: readonly Cohort[]): Quotas {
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

export interface StartSettings {
  /** Infinity when only the count ends the run. */
  readonly duration: number;
  readonly count: number | undefined;
  /** Where the count stands, if it is the profile's. */
  readonly countLocation: Location | undefined;
  readonly load: readonly LoadPoint[] | undefined;
}

export interface StartPlan {
  readonly templates: readonly TimedTemplate[];
  readonly layout: ThreadLayout;
  readonly load: LoadCurve;
  /** As in the settings. */
  readonly duration: number;
  /** The templates that take the ticks and token buckets of the TRex manual. */
  readonly ticked: readonly number[];
  /** How many flows those start in all. Infinity for no bound. */
  readonly tickedCount: number;
  /** All others that have flows to start. */
  readonly cohorts: readonly Cohort[];
  /** With a count: its shares. They bind `cohorts`, and are a forecast for ticked templates. */
  readonly shares: (Quotas & { readonly of: readonly Cohort[] }) | undefined;
  /** About how long flows start: the duration, or less when the count is reached first. */
  readonly expectedDuration: number;
}

export function planStarts(
  templates: readonly TimedTemplate[],
  layout: ThreadLayout,
  settings: StartSettings,
): StartPlan {
  const { duration, count } = settings;
  const load = new LoadCurve(settings.load);
  const all = [...templates.keys()];
  const takesTicks = (index: number): boolean => {
    const { arrivals, start, stop } = templates[index].spec.timing;
    return arrivals === 'ticks' && start === 0 && stop === NEVER && settings.load === undefined;
  };
  const uncounted = (): StartPlan => ({
    templates,
    layout,
    load,
    duration,
    ticked: all.filter(takesTicks),
    tickedCount: Number.POSITIVE_INFINITY,
    cohorts: cohortsOf(
      templates,
      all.filter((index) => !takesTicks(index)),
      load,
    ),
    shares: undefined,
    expectedDuration: duration,
  });
  if (count === undefined) return uncounted();

  const cohorts = cohortsOf(templates, all, load);
  const shares = { ...shareOut(count, cohorts), of: cohorts };
  if (shares.lastWork === NEVER && duration === NEVER) refuseCount(count, sumOf(shares.flows, Number), settings);
  // Random arrivals could pass a count that is out of reach on average, so they keep their quotas.
  if (shares.lastWork === NEVER && cohorts.every((cohort) => cohort.arrivals === 'ticks')) return uncounted();
  const end = shares.lastWork === NEVER ? NEVER : load.timeAt(countedWork(shares));
  const plan = { templates, layout, load, duration, shares, expectedDuration: Math.min(duration, end - FIRST_TICK) };
  // Token buckets cannot tell beforehand how many flows they will start, so they can share a count only with threads that are all alike.
  const areAlike = layout.threads === 1 || cohorts.every((cohort) => cohort.limit === Number.POSITIVE_INFINITY);
  if (!areAlike || !all.every(takesTicks)) return { ...plan, ticked: [], tickedCount: 0, cohorts };
  return { ...plan, ticked: all.filter((index) => templates[index].kiloRate > 0), tickedCount: count, cohorts: [] };
}

/** The work that a count takes: up to one mean wait past its last flow. */
export function countedWork({ lastWork, of }: NonNullable<StartPlan['shares']>): number {
  const isOpen = ({ fromWork, untilWork }: Cohort): boolean => fromWork <= lastWork && lastWork <= untilWork;
  const open = of.filter(isOpen);
  const wait = open.length > 0 ? 1 / sumOf(open, (cohort) => cohort.rate) : 0;
  return lastWork + (open.every((cohort) => cohort.arrivals === 'poisson') ? wait / 2 : wait);
}

function refuseCount(count: number, most: number, { countLocation }: StartSettings): never {
  const found = `${countLocation ? 'count' : '--count'} asks for ${counted(count, 'flow')}`;
  const cause = `cps, limit, stop and load let only ${grouped(most)} start, and a flow that repeats counts once`;
  return fail(
    countLocation ? 'profile' : 'usage',
    `${found}, but ${cause}; lower it, or end the run with -d`,
    countLocation,
  );
}

// How a template's flows are spread over a run, for forecasts.
import { sumOf } from '../../base/numbers.js';
import type { LoadCurve } from './starts/load-curve.js';
import type { StartPlan } from './starts/start-plan.js';
import { NEVER } from './starts/starts.js';
import { FIRST_TICK } from './ticks.js';
import type { TimedTemplate } from './timetable.js';

/** The search for the busiest time looks at this many times, and at fewer when there are very many templates. */
const LOOKS = { fewest: 8, most: 512, withTemplates: 2_000_000 } as const;

export class Activity {
  /** Neither `load`, `start` nor `stop` shapes it. */
  readonly isSteady: boolean;
  /** The seconds in which it starts flows, and the work in them. */
  readonly from: number;
  readonly until: number;
  readonly work: number;
  readonly meanLoad: number;
  private readonly load: LoadCurve;

  constructor(
    readonly template: TimedTemplate,
    { load, expectedDuration }: StartPlan,
    readonly flows: number,
    /** Seconds from a flow's first packet to its last. */
    readonly span: number,
  ) {
    const { start, stop } = template.spec.timing;
    this.load = load;
    this.isSteady = start === 0 && stop === NEVER && load.times.length === 1 && load.highest === 1;
    this.from = Math.max(start, FIRST_TICK);
    this.until = Math.max(this.from, Math.min(stop, load.end, FIRST_TICK + expectedDuration));
    this.work = this.workBy(this.until);
    this.meanLoad = this.work > 0 ? this.work / (this.until - this.from) : 1;
  }

  /** How much of its `work` is done at this time. */
  workBy(time: number): number {
    return Math.max(0, this.load.workAt(Math.min(time, this.until)) - this.load.workAt(this.from));
  }

  /** Its flows that are open at this time, or that ended less than `linger` seconds before. A steady one gives its peak. */
  heldAt(time: number, linger: number): number {
    const { flows, span, template } = this;
    const rate = template.kiloRate * 1000;
    if (template.spec.limit !== undefined) return this.isSteady ? flows : Math.min(flows, rate * this.workBy(time));
    if (this.isSteady) return Math.min(flows, Math.max(1, rate * span) + rate * linger);
    return Math.min(flows, rate * (this.workBy(time) - this.workBy(time - span - linger)));
  }
}

/** About when the sum of `amount` over all templates is greatest. */
export function busiestTime(
  activities: readonly Activity[],
  { load, expectedDuration }: StartPlan,
  amount: (activity: Activity, time: number) => number,
): number {
  const shaped = activities.filter((activity) => !activity.isSteady);
  if (shaped.length === 0) return FIRST_TICK;
  const looks = Math.max(LOOKS.fewest, Math.min(LOOKS.most, Math.floor(LOOKS.withTemplates / shaped.length)));
  // A peak lies where a window closes or the curve turns, or on a slope between.
  const corners = [...new Set([...shaped.map((activity) => activity.until), ...load.times])];
  const stride = Math.ceil(corners.length / looks);
  const times = [
    ...corners.filter((_, index) => index % stride === 0),
    ...Array.from({ length: looks }, (_, index) => FIRST_TICK + (expectedDuration * (index + 1)) / looks),
  ];
  const sums = times.map((time) => sumOf(shaped, (activity) => amount(activity, time)));
  return times[Math.max(0, sums.indexOf(Math.max(...sums)))];
}

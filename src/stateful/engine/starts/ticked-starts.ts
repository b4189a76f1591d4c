import { sumOf } from '../../../base/numbers.js';
import { shareOf } from '../../../traffic/ports.js';
import type { Interval } from '../interval.js';
import { FIRST_TICK, NO_FLOW, Ticks } from '../ticks.js';
import type { StartPlan } from './start-plan.js';
import { NEVER, type Starts } from './starts.js';

export interface TickRules {
  readonly interval: Interval;
  /** Whether a template with `cps` 0 gets to ask its token bucket, which always admits the first flow. */
  readonly asksIdleTemplates: boolean;
}

/** One thread's ticks. Times are in seconds. */
export interface Ticking {
  readonly ticks: Ticks;
  readonly firstTick: number;
  readonly period: number;
  readonly stop: number;
  /** The thread's part of a count, or Infinity. */
  readonly count: number;
}

/** How much later each thread begins than the one before it. */
export function threadDelay({ templates, ticked }: StartPlan, { interval }: TickRules): number {
  const period = interval(
    1,
    sumOf(ticked, (index) => templates[index].kiloRate),
  );
  return Number.isFinite(period) ? period : 0;
}

/** How many flows a template may start in a thread. */
export function limitIn({ templates, layout }: StartPlan, template: number, thread: number, rules: TickRules): number {
  const { spec, kiloRate } = templates[template];
  if (kiloRate === 0 && !rules.asksIdleTemplates) return 0;
  return spec.limit === undefined ? Number.POSITIVE_INFINITY : shareOf(spec.limit, layout.threads, thread).count;
}

export function tickingOf(plan: StartPlan, thread: number, rules: TickRules): Ticking {
  const { templates, layout, ticked, tickedCount } = plan;
  const kiloRates = templates.map(() => 0);
  const limits = templates.map(() => 0);
  for (const index of ticked) {
    kiloRates[index] = templates[index].kiloRate / layout.threads;
    limits[index] = limitIn(plan, index, thread, rules);
  }
  // With a count, a thread takes up the round of templates where the one before will leave it. Equal rates then get equal numbers.
  const { from, count } = Number.isFinite(tickedCount)
    ? shareOf(tickedCount, layout.threads, thread)
    : { from: thread, count: tickedCount };
  const firstTick = FIRST_TICK + thread * threadDelay(plan, rules);
  return {
    ticks: new Ticks(kiloRates, limits, ticked.length > 0 ? ticked[from % ticked.length] : 0),
    firstTick,
    period: rules.interval(1, sumOf(kiloRates, Number)),
    stop: firstTick + plan.duration,
    count,
  };
}

/** The ticks of the TRex manual. */
export class TickedStarts implements Starts {
  next: number;
  /** Of the count. */
  left: number;
  private readonly ticks: Ticks;
  private readonly period: number;
  private readonly stop: number;

  constructor({ ticks, firstTick, period, stop, count }: Ticking) {
    this.next = count > 0 ? firstTick : NEVER;
    this.left = count;
    this.ticks = ticks;
    this.period = period;
    this.stop = stop;
  }

  take(): number {
    const template = this.ticks.admit(this.next);
    const isLast = template === NO_FLOW ? this.ticks.isExhausted : --this.left === 0;
    const next = this.next + this.period;
    this.next = next <= this.stop && !isLast ? next : NEVER;
    return template;
  }
}

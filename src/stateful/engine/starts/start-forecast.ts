// How many flows each template will start, and when the last.
import { sumOf } from '../../../base/numbers.js';
import { FIRST_TICK, NO_FLOW } from '../ticks.js';
import { dueBefore } from './cohorts.js';
import type { StartPlan } from './start-plan.js';
import { NEVER } from './starts.js';
import { TickedStarts, type TickRules, threadDelay, tickingOf } from './ticked-starts.js';

/** In a short run, first flows and skipped ticks outweigh the rates. Up to here the ticks are run through, which takes milliseconds. */
const MOST_REHEARSED = { ticks: 10_000, asks: 1_000_000 } as const;

/** By template, over all threads. */
export interface StartForecast {
  readonly flows: Float64Array;
  readonly lastStarts: Float64Array;
}

export function forecastStarts(plan: StartPlan, rules: TickRules): StartForecast {
  const { templates, ticked, layout, expectedDuration } = plan;
  const forecast = { flows: new Float64Array(templates.length), lastStarts: new Float64Array(templates.length) };
  const ticks = expectedDuration * sumOf(ticked, (index) => 1000 * templates[index].kiloRate);
  const asks = (ticks + layout.threads) * templates.length;
  addCohorts(plan, forecast);
  if (ticked.length === 0) return forecast;
  if (ticks <= MOST_REHEARSED.ticks && asks <= MOST_REHEARSED.asks) rehearseTicks(plan, rules, forecast);
  else if (!plan.shares) estimateTicks(plan, rules, ticks, forecast);
  return forecast;
}

function addCohorts(plan: StartPlan, { flows, lastStarts }: StartForecast): void {
  const { shares, load } = plan;
  const endWork = load.workAt(FIRST_TICK + plan.duration);
  for (const [index, cohort] of (shares?.of ?? plan.cohorts).entries()) {
    const { members, rate, limit, fromWork, untilWork, phase } = cohort;
    const isRandom = cohort.arrivals === 'poisson';
    const mean = Math.max(0, Math.min(untilWork, endWork) - fromWork) * rate;
    const quota = shares?.flows[index] ?? limit;
    const due = dueBefore(cohort, endWork);
    const count = isRandom && (!shares || due < quota) ? Math.min(quota, mean) : Math.min(quota, due);
    const lastStart = load.timeAt(fromWork + Math.max(0, count - 1 + phase) / rate);
    for (let place = 0; place < members.length; place++) {
      const member = members[place];
      flows[member] =
        Number.isInteger(count) && (shares || !isRandom)
          ? Math.ceil((count - place) / members.length) + 0
          : count / members.length;
      lastStarts[member] = lastStart;
    }
  }
}

function rehearseTicks(plan: StartPlan, rules: TickRules, { flows, lastStarts }: StartForecast): void {
  for (const index of plan.ticked) [flows[index], lastStarts[index]] = [0, 0];
  for (let thread = 0; thread < plan.layout.threads; thread++) {
    const starts = new TickedStarts(tickingOf(plan, thread, rules));
    // The bound is for ticks that time cannot tell apart, which are refused afterwards.
    for (let tick = 0; starts.next !== NEVER && tick < MOST_REHEARSED.asks; tick++) {
      const now = starts.next;
      const template = starts.take();
      if (template === NO_FLOW) continue;
      flows[template]++;
      lastStarts[template] = Math.max(lastStarts[template], now);
    }
  }
}

/** In each thread a template admits its first flow whatever its rate, if a tick gets round to it. */
function estimateTicks(plan: StartPlan, rules: TickRules, ticks: number, { flows, lastStarts }: StartForecast): void {
  const { templates, duration } = plan;
  const { threads } = plan.layout;
  const asked = plan.ticked.filter((index) => templates[index].kiloRate > 0);
  const ticksEach = 1 + Math.floor(ticks / threads);
  const lastStart = FIRST_TICK + (threads - 1) * threadDelay(plan, rules) + duration;
  for (let thread = 0; thread < threads; thread++)
    for (let tick = 0; tick < Math.min(ticksEach, asked.length); tick++) flows[asked[(thread + tick) % asked.length]]++;
  for (const index of asked) {
    const { spec, kiloRate } = templates[index];
    const steady = ticksEach > asked.length ? 1000 * kiloRate * duration : 0;
    flows[index] = Math.min(spec.limit ?? Number.POSITIVE_INFINITY, Math.max(flows[index], steady));
    lastStarts[index] = lastStart;
  }
}

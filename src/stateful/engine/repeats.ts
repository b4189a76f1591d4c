import type { StartPlan } from './starts/start-plan.js';
import { NEVER } from './starts/starts.js';
import { limitIn, type TickRules } from './starts/ticked-starts.js';

/** In place of a wait, for a template without a limit. */
export const NO_REPEAT = -1;

/** By template: the wait before a repeating flow of this thread starts over. */
export function repeatsOf(plan: StartPlan, thread: number, rules: TickRules): Float64Array {
  return Float64Array.from(plan.templates, ({ spec, kiloRate }, index) =>
    spec.limit === undefined
      ? NO_REPEAT
      : rules.interval(limitIn(plan, index, thread, rules), kiloRate / plan.layout.threads),
  );
}

/** The true length of such a wait from `now` on, or `NEVER`. */
export type RepeatShaper = (template: number, now: number, wait: number) => number;

/** Makes repeating flows follow `load` and `stop`. Undefined where neither concerns one. */
export function repeatShaperOf({ templates, load }: StartPlan, hasLoad: boolean): RepeatShaper | undefined {
  if (!templates.some(({ spec }) => spec.limit !== undefined && (hasLoad || spec.timing.stop !== NEVER)))
    return undefined;
  const stops = Float64Array.from(templates, ({ spec }) => Math.min(spec.timing.stop, load.end));
  return (template, now, wait) => {
    const shaped = hasLoad ? Math.max(0, load.timeAt(load.workAt(now) + wait) - now) : wait;
    return now + shaped < stops[template] ? shaped : NEVER;
  };
}

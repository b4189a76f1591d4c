import { instantText } from '../capture/start-time.js';
import { instantOf, type StartTime } from '../options/start-time.js';
import type { Plan } from './plan.js';

/** `--start-time`, for any source. Only captures are dated: batches and tables keep their seconds from 0. */
export function withStartTime(plan: Plan, startTime: StartTime | undefined): Plan {
  const start = startTime === undefined ? undefined : instantOf(startTime);
  if (!start) return plan;
  const { traffic, settings } = plan;
  return {
    ...plan,
    traffic: { ...traffic, captureRules: { ...traffic.captureRules, start } },
    settings: { ...settings, startTime: instantText(start) },
    describe: (written) => [...plan.describe(written), `Time 0 is ${instantText(start)} in captures.`],
  };
}

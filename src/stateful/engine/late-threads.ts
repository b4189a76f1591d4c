import type { Notify } from '../../base/errors.js';
import { counted, inSeconds, rounded } from '../../base/wording.js';
import type { Simulation } from './simulation.js';
import { threadDelay } from './starts/ticked-starts.js';

/** Up to this part of the duration, the threads' delays pass without a word. */
const TOLERANCE = 0.5;

/** Each thread begins a tick after the one before and runs for the whole duration, so many threads drag a slow run out. */
export function warnOfLateThreads({ starts, layout, forecast, rules, profile }: Simulation, notify: Notify): void {
  const delay = (layout.threads - 1) * threadDelay(starts, rules);
  if (starts.expectedDuration < starts.duration || delay <= TOLERANCE * starts.duration) return;
  const found = `the last of ${layout.threads} threads begins ${rounded(delay)} s after the first`;
  const effect = `the run takes longer than its duration of ${inSeconds(starts.duration)}, and starts ${counted(forecast.flows, 'flow')}`;
  notify({
    level: 'warning',
    location: { file: profile.file },
    message: `at this rate ${found}, so ${effect}; raise -m or -d, lower -c or --limit-ports, or give --count`,
  });
}

import type { Notify } from '../../base/errors.js';
import { counted, inSeconds, rounded } from '../../base/wording.js';
import type { Engine } from './flow-batch.js';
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

/** After a run to its end. */
export function warnOfIdleTemplates(
  { profile, layout, threads, starts }: Simulation,
  engine: Pick<Engine, 'flowsStarted'>,
  notify: Notify,
): void {
  // A shard is expected to leave some out.
  if (threads.length < layout.threads) return;
  const idle = profile.templates.filter(
    (spec, index) => spec.cps > 0 && spec.limit !== 0 && engine.flowsStarted(index) === 0,
  );
  if (idle.length === 0) return;
  const raise = starts.expectedDuration < starts.duration ? 'raise the count' : 'raise -d or -m';
  const inTurn = layout.threads > 1 ? `${raise}, since each thread takes the templates in turn` : raise;
  const { start } = idle[0].timing;
  const fix = start >= starts.duration ? `its start is at ${start} s, so raise -d or lower that` : inTurn;
  notify({
    level: 'warning',
    location: idle[0].location,
    message: `the run ended before the turn of ${counted(idle.length, 'template')}, from this one on; ${fix}`,
  });
}

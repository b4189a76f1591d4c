import type { Notify } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { Engine } from './flow-batch.js';
import type { Simulation } from './simulation.js';

/** After a run to its end. */
export function warnOfIdleTemplates(
  { profile, layout, threads, starts }: Simulation,
  engine: Engine,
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

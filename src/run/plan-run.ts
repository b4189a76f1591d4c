import type { Notify } from '../base/errors.js';
import { ADDED_FOR_ANY_SOURCE, refuseUnderCompat } from './compat/added-options.js';
import { withStartTime } from './dated-plan.js';
import { withSelection } from './filtered-plan.js';
import { type LoadedProfile, loadProfile } from './load-profile.js';
import type { Plan } from './plan.js';
import { hasProbes, probeSettingsOf } from './probe-settings.js';
import type { SimulationOptions } from './simulation-options.js';
import { planStateful } from './stateful-plan.js';
import { refuseStreamOptions } from './stream-options.js';

/** Loads the profile, and has its source plan the run. The options are checked already. */
export async function planRun(options: SimulationOptions, notify: Notify): Promise<Plan> {
  const { profile, signal } = options;
  signal?.throwIfAborted();
  refuseUnderCompat(options, ADDED_FOR_ANY_SOURCE);
  const loaded =
    typeof profile === 'string'
      ? await loadProfile(profile, { onNotice: notify, stateless: options.stateless })
      : profile;
  for (const notice of loaded.notices) notify(notice);
  const written = withStartTime(await planSource(loaded, options, notify), options.startTime);
  if (options.device === undefined && options.impair === undefined) return written;
  const { withDevice } = await import('./device-plan.js');
  return withDevice(written, options, notify);
}

/** A filter comes before the probes, so that the receiver is given only what is really sent. */
async function planSource({ content }: LoadedProfile, options: SimulationOptions, notify: Notify): Promise<Plan> {
  if ('streams' in content) {
    const { planStreams } = await import('./stream-plan.js');
    return withSelection(await planStreams(content, options, notify), options, notify);
  }
  refuseStreamOptions(options, content.file);
  const probes = probeSettingsOf(options, notify);
  const plan = await planStateful(content, options, notify);
  const selected = withSelection(plan, options, notify);
  if (!hasProbes(probes)) return selected;
  const { withProbes } = await import('./probe-plan.js');
  return withProbes(selected, plan, probes, notify);
}

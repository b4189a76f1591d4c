import type { Notify } from '../base/errors.js';
import { withDevice } from './device-plan.js';
import { type LoadedProfile, loadProfile } from './load-profile.js';
import type { Plan } from './plan.js';
import type { SimulationOptions } from './simulation-options.js';
import { planStateful } from './stateful-plan.js';
import { refuseStreamOptions } from './stream-options.js';
import { planStreams } from './stream-plan.js';

/** Loads the profile, and has its source plan the run. The options are checked already. */
export async function planRun(options: SimulationOptions, notify: Notify): Promise<Plan> {
  const { profile, signal } = options;
  signal?.throwIfAborted();
  const loaded =
    typeof profile === 'string'
      ? await loadProfile(profile, { onNotice: notify, stateless: options.stateless })
      : profile;
  for (const notice of loaded.notices) notify(notice);
  return withDevice(await planSource(loaded, options, notify), options, notify);
}

function planSource({ content }: LoadedProfile, options: SimulationOptions, notify: Notify): Promise<Plan> {
  if ('streams' in content) return planStreams(content, options, notify);
  refuseStreamOptions(options, content.file);
  return planStateful(content, options, notify);
}

import type { Notify } from '../base/errors.js';
import { withDevice } from './device-plan.js';
import { loadProfile } from './load-profile.js';
import type { Plan } from './plan.js';
import type { SimulationOptions } from './simulation-options.js';
import { planStateful } from './stateful-plan.js';

/** Loads the profile, and has its source plan the run. The options are checked already. */
export async function planRun(options: SimulationOptions, notify: Notify): Promise<Plan> {
  const { profile, signal } = options;
  signal?.throwIfAborted();
  const loaded = typeof profile === 'string' ? await loadProfile(profile, { onNotice: notify }) : profile;
  for (const notice of loaded.notices) notify(notice);
  return withDevice(await planStateful(loaded.content, options, notify), options, notify);
}

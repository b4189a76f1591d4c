import { fail, type Notify } from '../base/errors.js';
import { beyondTrex } from '../options/scope.js';
import { RUN_OPTIONS } from '../run/options/run-options.js';
import type { SimulationOptions } from '../run/options/simulation-options.js';
import type { LoadedProfile } from '../run/plan/load-profile.js';
import type { Plan } from '../run/plan/plan.js';
import { checkForTrex } from '../stateful/trex/check-for-trex.js';

/** `check --for-trex`, for a run that bp-sim accepts. Returns the line to print. */
export async function requireTrexLoads(
  { content, document }: LoadedProfile,
  { settings }: Plan,
  options: SimulationOptions,
  notify: Notify,
): Promise<string> {
  if ('streams' in content || !document)
    fail('usage', '--for-trex knows the rules for stateful profiles, and this one is stateless; leave it out', {
      file: content.file,
    });
  for (const flag of beyondTrex(RUN_OPTIONS, options, 'stateful'))
    notify({ level: 'warning', message: `TRex has no ${flag}` });
  const pairs = settings.ports / 2;
  const layout = { pairs, threads: pairs * settings.cores };
  await checkForTrex(content, document, { layout, ipv6: options.ipv6 ?? false, signal: options.signal }, notify);
  return 'TRex 3.08 would load this profile.';
}

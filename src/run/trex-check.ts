import { fail, type Notify } from '../base/errors.js';
import { checkForTrex } from '../stateful/trex/check-for-trex.js';
import { ADDED_FOR_ANY_SOURCE, ADDED_FOR_FLOWS, givenFlags } from './compat/added-options.js';
import type { LoadedProfile } from './load-profile.js';
import type { Plan } from './plan.js';
import type { SimulationOptions } from './simulation-options.js';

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
  for (const flag of givenFlags(options, { ...ADDED_FOR_ANY_SOURCE, ...ADDED_FOR_FLOWS }))
    notify({ level: 'warning', message: `TRex has no ${flag}` });
  const pairs = settings.ports / 2;
  const layout = { pairs, threads: pairs * settings.cores };
  await checkForTrex(content, document, { layout, ipv6: options.ipv6 ?? false, signal: options.signal }, notify);
  return 'TRex 3.08 would load this profile.';
}

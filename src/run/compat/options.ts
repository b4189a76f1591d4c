import { fail } from '../../base/errors.js';
import { listed } from '../../base/wording.js';
import type { ProfileKind } from '../../options/option.js';
import { beyondTrex } from '../../options/scope.js';
import { RUN_OPTIONS } from '../options/run-options.js';
import type { SimulationOptions } from '../options/simulation-options.js';

/** Traffic that TRex cannot make has no bytes to match. */
export function refuseUnderCompat(options: SimulationOptions, kind: ProfileKind): void {
  const given = beyondTrex(RUN_OPTIONS, options, kind);
  if (options.compat === undefined || given.length === 0) return;
  const flags = listed(given, 'and');
  fail(
    'usage',
    `${flags} cannot be used with --compat ${options.compat}, which does only what TRex does; leave one of them out`,
  );
}

/** TRex's simulator writes the packets of a dummy port like any others. */
export function silencesDummyPorts({ compat }: SimulationOptions): boolean {
  return compat === undefined;
}

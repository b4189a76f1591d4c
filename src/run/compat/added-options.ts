// Options for traffic that TRex cannot make, so that it has no bytes to match.
import { fail } from '../../base/errors.js';
import { listed } from '../../base/wording.js';
import type { SimulationOptions } from '../simulation-options.js';

/** What a message calls each. */
export type AddedOptions = Readonly<Partial<Record<keyof SimulationOptions, string>>>;

export const ADDED_FOR_ANY_SOURCE: AddedOptions = {
  startTime: '--start-time',
  onlyPort: '--only-port',
  only: '--only',
};

export const ADDED_FOR_FLOWS: AddedOptions = {
  count: '--count',
  arrivals: '--arrivals',
  jitter: '--jitter',
  vary: '--vary',
  pad: '--pad',
  rate: '-m with a unit',
};

export function givenFlags(options: SimulationOptions, added: AddedOptions): string[] {
  const given = Object.entries(added).filter(([name]) => (options[name as keyof SimulationOptions] ?? false) !== false);
  return given.map(([, flag]) => flag);
}

export function refuseUnderCompat(options: SimulationOptions, added: AddedOptions): void {
  const given = givenFlags(options, added);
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

// The options of a run, in a command that cannot honour them all. It knows every flag, to refuse some with a reason.
import { fail } from '../base/errors.js';
import type { OptionTable } from '../options/option.js';
import { SIMULATION_OPTIONS, type SimulationOptions } from './simulation-options.js';

/** By long flag, or by the short one if that is all: why it is refused, and what to do. */
export type Refusals = Readonly<Record<string, string>>;

/** `--learn` is a flag of `--learn-mode`'s option. */
export function learningRefused(reason: string): Refusals {
  return { '--learn-mode': reason, '--learn-verify': reason };
}

export const LEARNING_REFUSED: Refusals = learningRefused(
  'tcpreplay cannot react to what arrives, so it cannot learn a NAT; leave it out',
);

function refusedFlagOf({ flags }: OptionTable[string], refusals: Refusals): string | undefined {
  return flags.flatMap(({ spelling }) => spelling.split(/[, ]+/)).find((name) => Object.hasOwn(refusals, name));
}

/** The same table, with the refused flags left out of the help. */
export function hidingRefused<Table extends OptionTable>(table: Table, refusals: Refusals): Table {
  const entries = Object.entries(table).map(([name, option]) => [
    name,
    refusedFlagOf(option, refusals)
      ? { ...option, flags: option.flags.map((flag) => ({ ...flag, help: '' })) }
      : option,
  ]);
  return Object.fromEntries(entries);
}

export function refuseOptions(table: OptionTable, options: object, refusals: Refusals): void {
  for (const [name, value] of Object.entries(options)) {
    const flag = value === undefined || value === false ? undefined : refusedFlagOf(table[name], refusals);
    if (flag) fail('usage', `${flag}: ${refusals[flag]}`);
  }
}

/** Without the command's own options, which a source might refuse as those of a run. */
export function simulationOptionsIn(options: SimulationOptions): SimulationOptions {
  const entries = Object.entries(options).filter(([name]) => Object.hasOwn(SIMULATION_OPTIONS, name));
  return { ...Object.fromEntries(entries), profile: options.profile };
}

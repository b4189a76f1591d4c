// What `replay` and `search` share: a profile, the flags of a live TRex, and a result as text or JSON.
import type { Command } from 'commander';
import { fail } from '../base/errors.js';
import { SWITCH } from '../options/kinds.js';
import { inGroup, type OptionsOf, type OptionTable, option } from '../options/option.js';
import { isTerminal } from '../record/tables/table-style.js';
import type { SimulationOptions } from '../run/options/simulation-options.js';
import { addFlags, readFlags } from './flags.js';
import { addLiveFlags, reviewLiveFlags } from './live-flags.js';
import type { Terminal } from './terminal.js';

const JSON_FLAG = inGroup('Output:', { json: option('--json', 'print the result as JSON', SWITCH) });

export interface DeviceTestFlags<Table> {
  readonly options: OptionsOf<Table> & Pick<SimulationOptions, 'profile'>;
  print(result: object, text: string): Promise<void>;
}

export function addDeviceTestFlags(command: Command, table: OptionTable): Command {
  addLiveFlags(addFlags(command, { ...table, ...JSON_FLAG }));
  return command;
}

export function readDeviceTestFlags<Table extends OptionTable>(
  command: Command,
  table: Table,
  terminal: Terminal,
): DeviceTestFlags<Table> {
  const options = readFlags(command, table, terminal);
  const { json } = readFlags(command, JSON_FLAG, terminal);
  const given: Record<string, unknown> = options;
  reviewLiveFlags(command, terminal.notify);
  const { profile } = given;
  if (typeof profile !== 'string')
    fail('usage', `no profile is given; add -f PROFILE, or see bp-sim ${command.name()} --help`);

  const { stdout, stderr } = terminal.environment;
  const takesStdout = Object.values(given).includes(stdout);
  if (json && takesStdout)
    fail('usage', 'two outputs would be mixed in one stream; with --json, name a file in place of "-"');
  if ([given.output, given.sent].includes(stdout) && isTerminal(stdout))
    fail('usage', '"-" would write a binary capture to the terminal; pipe it into a reader, or name a file');
  return {
    options: { ...options, profile },
    print: (result, text) =>
      json ? terminal.printJson(result) : terminal.print(text.split('\n'), takesStdout ? stderr : stdout),
  };
}

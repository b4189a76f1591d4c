import type { Command } from 'commander';
import { fail } from '../base/errors.js';
import { RUN_OPTIONS, type RunOptions } from '../run/options/run-options.js';
import { addFlags, readFlags } from './flags.js';
import { addLiveFlags, reviewLiveFlags } from './live-flags.js';
import type { Terminal } from './terminal.js';

export function addRunFlags(command: Command): Command {
  addLiveFlags(addFlags(command, RUN_OPTIONS));
  return command;
}

/** `profile` stands in for `-f`. */
export function readRunFlags(command: Command, terminal: Terminal, profile?: string): RunOptions {
  const options = readFlags(command, RUN_OPTIONS, terminal);
  reviewLiveFlags(command, terminal.notify);
  if (options.golden === undefined && (options.ignore || options.timeTolerance !== undefined))
    terminal.notify({ level: 'warning', message: '--ignore and --time-tolerance have no effect without --golden' });
  return {
    ...options,
    profile:
      profile ??
      options.profile ??
      fail('usage', 'no profile is given; try: bp-sim -f dns.yaml -o out.erf -v 3, or see bp-sim --help'),
  };
}

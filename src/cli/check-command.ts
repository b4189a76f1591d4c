import { checkProfile } from '../run/check.js';
import { EXIT } from './exit-codes.js';
import { addRunFlags, readRunFlags } from './run-flags.js';
import type { Subcommand } from './subcommand.js';

export const CHECK_COMMAND: Subcommand = {
  name: 'check',
  declare: (command) =>
    addRunFlags(
      command
        .description('validate a profile, and say what a run would do')
        .argument('[profile]', 'the YAML profile; the flags are those of a run'),
    ),
  async run(command, terminal): Promise<number> {
    await terminal.print((await checkProfile(readRunFlags(command, terminal, command.args[0]))).lines);
    return EXIT.success;
  },
};

import { CHECK_OPTIONS, checkProfile } from '../commands/check.js';
import { addFlags, readFlags } from './flags.js';
import { addRunFlags, readRunFlags } from './run-flags.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

export const CHECK_COMMAND: Subcommand = {
  name: 'check',
  declare: (command) =>
    addRunFlags(
      addFlags(command, CHECK_OPTIONS)
        .description('validate a profile, and say what a run would do')
        .argument('[profile]', 'a profile or a capture; the flags are those of a run'),
    ),
  async run(command, terminal): Promise<number> {
    const options = {
      ...readRunFlags(command, terminal, command.args[0]),
      ...readFlags(command, CHECK_OPTIONS, terminal),
    };
    await terminal.print((await checkProfile(options)).lines);
    return EXIT.success;
  },
};

import { describeTrend, TREND_OPTIONS, trend } from '../judge/trend/trend.js';
import { SWITCH } from '../options/kinds.js';
import { option } from '../options/option.js';
import { addFlags, readFlags } from './flags.js';
import { statusLine } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

const TREND_FLAGS = { ...TREND_OPTIONS, json: option('--json', 'print the result as JSON', SWITCH) };

export const TREND_COMMAND: Subcommand = {
  name: 'trend',
  declare: (command) =>
    addFlags(command, TREND_FLAGS)
      .description('tell a change of throughput from noise, in the results of many searches')
      .argument('<results...>', 'files from search --json, oldest first'),
  async run(command, terminal): Promise<number> {
    const { json, ...options } = readFlags(command, TREND_FLAGS, terminal);
    const onProgress = statusLine(terminal, (fraction: number) => `${Math.floor(100 * fraction)}%  finding groups`);
    const result = await trend(command.args, { ...options, onProgress });
    await (json ? terminal.printJson(result) : terminal.print(describeTrend(result).split('\n')));
    return result.regressed ? EXIT.different : EXIT.success;
  },
};

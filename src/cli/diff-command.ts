import { compareCaptures } from '../judge/diff/compare.js';
import { COMPARE_OPTIONS } from '../judge/diff/comparison.js';
import { describeComparison } from '../judge/diff/describe.js';
import { SWITCH } from '../options/kinds.js';
import { option } from '../options/option.js';
import { addFlags, readFlags } from './flags.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

const DIFF_FLAGS = { ...COMPARE_OPTIONS, json: option('--json', 'print the result as JSON', SWITCH) };

export const DIFF_COMMAND: Subcommand = {
  name: 'diff',
  declare: (command) =>
    addFlags(command, DIFF_FLAGS)
      .description('compare two captures, in any formats')
      .argument('<expected>', 'pcap, pcapng or ERF, compressed or not')
      .argument('<actual>', 'the same'),
  async run(command, terminal): Promise<number> {
    const { json, ...options } = readFlags(command, DIFF_FLAGS, terminal);
    const [expected, actual] = command.args;
    const comparison = await compareCaptures(expected, actual, options);
    await (json ? terminal.printJson(comparison) : terminal.print(describeComparison(comparison).split('\n')));
    return comparison.same ? EXIT.success : EXIT.different;
  },
};

import type { Command } from 'commander';
import { hex } from '../base/wording.js';
import { compareCaptures } from '../judge/diff/compare.js';
import type { CompareOptions } from '../judge/diff/comparison.js';
import { describeComparison } from '../judge/diff/describe.js';
import { EXIT } from './exit-codes.js';
import { addComparisonFlags } from './flag-values.js';
import type { Terminal } from './terminal.js';

export function addDiffFlags(command: Command): Command {
  command
    .description('compare two captures, in any formats')
    .argument('<expected>', 'pcap, pcapng or ERF, gzipped or not')
    .argument('<actual>', 'the same');
  return addComparisonFlags(command).option('--json', 'print the result as JSON');
}

export async function diffCommand(command: Command, terminal: Terminal): Promise<number> {
  const { json, ...options } = command.opts<CompareOptions & { json?: boolean }>();
  const [expected, actual] = command.args;
  const comparison = await compareCaptures(expected, actual, { ...options, signal: terminal.environment.signal });
  await terminal.print((json ? asciiJson(comparison) : describeComparison(comparison)).split('\n'));
  return comparison.same ? EXIT.success : EXIT.different;
}

/** With escapes for all but plain ASCII, so that it is the same JSON after the terminal's own escaping. */
function asciiJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(/[^\n -~]/g, (character) => `\\u${hex(character.charCodeAt(0), 4)}`);
}

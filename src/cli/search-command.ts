import { SEARCH_PROFILE_OPTIONS, type SearchProgress } from '../commands/search/options.js';
import { searchProfile } from '../commands/search/search-profile.js';
import { describeSearch, goalsIn, loadText } from '../judge/search/describe.js';
import { addDeviceTestFlags, readDeviceTestFlags } from './device-test-flags.js';
import { statusLine } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

const FORMS: readonly string[] = ['-f PROFILE --device FILE [flags]', '-f PROFILE --interfaces eth1,eth2 [flags]'];

function progressText({ trial, load, unit, fraction }: SearchProgress): string {
  return `trial ${trial} at ${loadText(load)} ${unit}: ${Math.floor(100 * fraction)}%`;
}

export const SEARCH_COMMAND: Subcommand = {
  name: 'search',
  declare: (command) =>
    addDeviceTestFlags(command, SEARCH_PROFILE_OPTIONS)
      .description("find a simulated or real device's throughput: NDR, PDR, RFC 2544 or MRR")
      .usage(FORMS.join('\n       bp-sim search ')),
  async run(command, terminal): Promise<number> {
    const { options, print } = readDeviceTestFlags(command, SEARCH_PROFILE_OPTIONS, terminal);
    terminal.environment.tune?.();
    const onProgress = statusLine(terminal, progressText);
    const result = await searchProfile({ ...options, onProgress }).finally(() => terminal.clearStatus());
    await print(result, describeSearch(result));
    const isFound = result.finished && goalsIn(result).every(([, { throughput }]) => throughput !== null);
    return isFound ? EXIT.success : EXIT.different;
  },
};

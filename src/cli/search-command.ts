import { grouped } from '../base/wording.js';
import { SEARCH_PROFILE_OPTIONS, type SearchProgress } from '../commands/search/options.js';
import { searchProfile } from '../commands/search/search-profile.js';
import { describeSearch, goalsIn, loadText } from '../judge/search/describe.js';
import type { PacketOutcome } from '../judge/search/throughput.js';
import type { Trial } from '../judge/search/trial.js';
import { percentText, timeText } from '../record/figures.js';
import { addDeviceTestFlags, readDeviceTestFlags } from './device-test-flags.js';
import { statusLine } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';
import type { Terminal } from './terminal.js';

const FORMS: readonly string[] = ['-f PROFILE --device FILE [flags]', '-f PROFILE --interfaces eth1,eth2 [flags]'];

function progressText({ trial, load, unit, fraction }: SearchProgress): string {
  return `trial ${trial} at ${loadText(load)} ${unit}: ${Math.floor(100 * fraction)}%`;
}

/** Real trials take long, so a log gets a line for each. */
function trialLines({ environment }: Terminal): (trial: Trial<PacketOutcome>) => void {
  let number = 0;
  return ({ load, time, due, received, lossRatio }) => {
    const counts = `${grouped(received)} of ${grouped(due)} arrived, loss ${percentText(lossRatio)}`;
    environment.stderr.write(`trial ${++number} at ${loadText(load)} a second for ${timeText(time)}: ${counts}\n`);
  };
}

export const SEARCH_COMMAND: Subcommand = {
  name: 'search',
  declare: (command) =>
    addDeviceTestFlags(command, SEARCH_PROFILE_OPTIONS)
      .description("find a simulated or real device's throughput: NDR, PDR, RFC 2544 or MRR")
      .usage(FORMS.join('\n       bp-sim search ')),
  async run(command, terminal): Promise<number> {
    const { options, print } = readDeviceTestFlags(command, SEARCH_PROFILE_OPTIONS, terminal);
    const onProgress = statusLine(terminal, progressText);
    const isReal = options.interfaces !== undefined;
    // On real interfaces the compiler's extra work would only take time from the sender.
    if (!isReal) terminal.environment.tune?.();
    const stop = isReal ? terminal.environment.windDownOn?.(['SIGINT']) : undefined;
    const onTrial = isReal && !terminal.isInteractive ? trialLines(terminal) : undefined;
    const result = await searchProfile({ ...options, onProgress, onTrial, stop }).finally(() => terminal.clearStatus());
    await print(result, describeSearch(result));
    const isFound = result.finished && goalsIn(result).every(([, { throughput }]) => throughput !== null);
    return isFound ? EXIT.success : EXIT.different;
  },
};

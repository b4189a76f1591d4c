import { REPLAY_OPTIONS, replay } from '../commands/replay.js';
import type { ReplayProgress } from '../live/exchange.js';
import { describeReplay } from '../live/replay-result.js';
import { addDeviceTestFlags, readDeviceTestFlags } from './device-test-flags.js';
import { statusLine } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

export const REPLAY_COMMAND: Subcommand = {
  name: 'replay',
  declare: (command) =>
    addDeviceTestFlags(command, REPLAY_OPTIONS)
      .description('send a profile through a real device, capture both sides, and verify them')
      .usage('-f PROFILE --interfaces eth1,eth2 [flags]'),
  async run(command, terminal): Promise<number> {
    const { options, print } = readDeviceTestFlags(command, REPLAY_OPTIONS, terminal);
    const onProgress = statusLine(
      terminal,
      ({ phase, fraction }: ReplayProgress) => `${Math.floor(100 * fraction)}%  ${phase}`,
    );
    // The library refuses a missing list of interfaces, in the words of the command.
    const interfaces = options.interfaces as readonly string[];
    const result = await replay({ ...options, interfaces, onProgress }).finally(() => terminal.clearStatus());
    await print(result, describeReplay(result));
    if (!result.conclusive) return EXIT.trouble;
    return result.passed ? EXIT.success : EXIT.different;
  },
};

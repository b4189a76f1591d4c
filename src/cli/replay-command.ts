import { counted, grouped, scaled } from '../base/wording.js';
import { REPLAY_OPTIONS, replay } from '../commands/replay.js';
import { describeReplay } from '../live/replay-result.js';
import type { ReplayProgress } from '../live/tester.js';
import { addDeviceTestFlags, readDeviceTestFlags } from './device-test-flags.js';
import { statusLine } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

/** Returns a function that words the progress, with the rates of about the last second. */
function progressWording(): (progress: ReplayProgress, elapsed: number) => string {
  let since: { elapsed: number; packets: number; bytes: number } | undefined;
  let rates = '';
  return ({ phase, fraction, packets, bytes = 0, lost }, elapsed) => {
    const state = `${Math.floor(100 * fraction)}%  ${phase}`;
    if (packets === undefined) return state;
    since ??= { elapsed, packets, bytes };
    const seconds = elapsed - since.elapsed;
    if (seconds >= 1) {
      const [packetRate, bitRate] = [packets - since.packets, 8 * (bytes - since.bytes)].map(
        (count) => count / seconds,
      );
      rates = `, ${scaled(packetRate, 'pps')}, ${scaled(bitRate, 'bit/s')}`;
      since = { elapsed, packets, bytes };
    }
    return `${state}, ${counted(packets, 'packet')}${rates}${lost === undefined ? '' : `, ${grouped(lost)} lost`}`;
  };
}

export const REPLAY_COMMAND: Subcommand = {
  name: 'replay',
  declare: (command) =>
    addDeviceTestFlags(command, REPLAY_OPTIONS)
      .description('send a profile through a real device, and judge what comes back')
      .usage('-f PROFILE --interfaces eth1,eth2 [flags]'),
  async run(command, terminal): Promise<number> {
    const { options, print } = readDeviceTestFlags(command, REPLAY_OPTIONS, terminal);
    const onProgress = statusLine(terminal, progressWording());
    const stop = terminal.environment.windDownOn?.(['SIGINT']);
    // The library refuses a missing list of interfaces, in the words of the command.
    const interfaces = options.interfaces as readonly string[];
    const result = await replay({ ...options, interfaces, onProgress, stop }).finally(() => terminal.clearStatus());
    await print(result, describeReplay(result));
    if (!result.conclusive) return EXIT.trouble;
    return result.passed ? EXIT.success : EXIT.different;
  },
};

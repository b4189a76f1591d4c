import { fail } from '../base/errors.js';
import { VERIFY_OPTIONS, verify } from '../commands/verify.js';
import { verifyProbes } from '../commands/verify-probes.js';
import { describeVerification } from '../judge/verify/describe.js';
import type { VerifyProgress } from '../judge/verify/options.js';
import { SWITCH } from '../options/kinds.js';
import { inGroup, option } from '../options/option.js';
import { describeProbeVerification } from '../probes/captures/probe-verification.js';
import { addFlags, readFlags } from './flags.js';
import { addLiveFlags, reviewLiveFlags } from './live-flags.js';
import { statusLine, trafficProgress } from './progress.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';

const VERIFY_FLAGS = {
  ...inGroup('Form:', {
    probes: option('--probes', 'judge by probes, receive checks and flow_stats marks alone', SWITCH),
  }),
  ...VERIFY_OPTIONS,
  ...inGroup('Output:', { json: option('--json', 'print the result as JSON', SWITCH) }),
};

const LONG_WORK_PACKETS = 200_000;
const FORMS: readonly string[] = [
  '[flags] SENT RECEIVED...',
  '[flags] -f PROFILE RECEIVED...',
  '[flags] --probes RECEIVED...',
];

export const VERIFY_COMMAND: Subcommand = {
  name: 'verify',
  declare(command) {
    addLiveFlags(addFlags(command, VERIFY_FLAGS));
    return command
      .description('tell what a device lost, duplicated, reordered, damaged or changed')
      .usage(FORMS.join('\n       bp-sim verify '))
      .argument('[captures...]', 'what was sent, unless -f simulates it again, and then what was received');
  },
  async run(command, terminal): Promise<number> {
    const { json, probes, ...options } = readFlags(command, VERIFY_FLAGS, terminal);
    reviewLiveFlags(command, terminal.notify);
    const received = [...command.args];
    const sent = options.profile === undefined && !probes ? received.shift() : undefined;
    if (received.length === 0)
      fail(
        'usage',
        'a capture is missing; try: bp-sim verify SENT RECEIVED..., or bp-sim verify -f PROFILE RECEIVED..., or bp-sim verify --probes RECEIVED...',
      );
    const { stdout, stderr } = terminal.environment;
    const takesStdout = options.flows === stdout || options.report === stdout;
    if (json && takesStdout)
      fail('usage', 'two outputs would be mixed in one stream; with --json, name a file in place of "-"');

    const showProgress = statusLine(terminal, trafficProgress('verified'));
    let isTuned = false;
    const onProgress = (progress: VerifyProgress): void => {
      if (!isTuned && progress.expectedPackets > LONG_WORK_PACKETS) terminal.environment.tune?.();
      isTuned = true;
      showProgress(progress);
    };
    const given = { ...options, received, onProgress };
    const judged = probes ? verifyProbes(given) : verify({ ...given, sent });
    const result = await judged.finally(() => terminal.clearStatus());
    const text = 'faults' in result ? describeProbeVerification(result) : describeVerification(result);
    if (json) await terminal.printJson(result);
    else await terminal.print(text.split('\n'), takesStdout ? stderr : stdout);
    if ('conclusive' in result && !result.conclusive) return EXIT.trouble;
    return result.passed ? EXIT.success : EXIT.different;
  },
};

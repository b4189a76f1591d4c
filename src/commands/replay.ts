import { withCleanUp } from '../base/clean-up.js';
import { fail } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { formatOfName } from '../capture/formats.js';
import type { CaptureFormat } from '../capture/record.js';
import { OutputFiles, type Target, vetOutputs } from '../files/output-files.js';
import { DEFAULT_MAX_DELAY, JUDGE_OPTIONS } from '../judge/verify/options.js';
import { exchange, type ReplayProgress } from '../live/exchange.js';
import { judgeExchange } from '../live/judge-exchange.js';
import type { CaptureOutput } from '../live/record-encoder.js';
import { isConclusive, type ReplayResult } from '../live/replay-result.js';
import { prepareRig, RIG_OPTIONS, type Rig } from '../live/rig.js';
import { warnOfTester } from '../live/tester.js';
import { Workspace } from '../live/workspace.js';
import { Wire } from '../net/network.js';
import { callback, SWITCH, TARGET } from '../options/kinds.js';
import { checkOptions, checkValue, inGroup, libraryOption, type OptionsOf, option } from '../options/option.js';
import { type Conflicts, refuseConflicts, refuseForCommand, tableFor } from '../options/scope.js';
import { forecastCaptureSize, requireFormatFits } from '../record/capture/capture-encoder.js';
import { SIMULATION_OPTIONS, type SimulationOptions, simulationOptionsIn } from '../run/options/simulation-options.js';
import type { Plan } from '../run/plan/plan.js';
import { planRun } from '../run/plan/plan-run.js';

const OWN_OPTIONS = {
  ...inGroup('Sending:', {
    ...RIG_OPTIONS,
    even: option('--even', 'space the packets evenly, at which tcpreplay holds higher rates', SWITCH),
  }),
  ...JUDGE_OPTIONS,
  ...inGroup('Output:', {
    sent: option('--sent <file>', 'keep the capture of what was sent', TARGET),
    output: option('-o <file>', 'keep the capture of what was received', TARGET),
  }),
  onProgress: libraryOption(callback<(progress: ReplayProgress) => void>()),
};

export const REPLAY_OPTIONS = { ...OWN_OPTIONS, ...tableFor('replay', SIMULATION_OPTIONS) };

export interface ReplayOptions extends Omit<SimulationOptions, 'device' | 'impair'>, OptionsOf<typeof OWN_OPTIONS> {
  /** Port n sends on the n-th. A single one sends for all ports, and nothing is judged. */
  readonly interfaces: readonly string[];
}

/** What needs a capture, by its flag. */
const NEEDS_CAPTURE: Conflicts = Object.fromEntries(
  ['--sent', '-o', '--flows', '--report', '--max-delay', '--max-loss', '--max-latency', '--capture-with'].map(
    (flag) => [flag, 'with a single interface nothing is captured or judged; name one for each port, or leave it out'],
  ),
);

/** Sends a profile on real interfaces through tcpreplay, captures both sides, and has `verify` judge them. Linux only. */
export async function replay(options: ReplayOptions): Promise<ReplayResult> {
  checkOptions(REPLAY_OPTIONS, options, "{ profile: 'test.yaml', interfaces: ['eth1', 'eth2'] }");
  checkValue('profile', options.profile ?? null, REPLAY_OPTIONS.profile.kind);
  refuseForCommand(REPLAY_OPTIONS, options, 'replay');
  if (options.interfaces === undefined)
    fail('usage', 'replay sends real packets, and only where it is told to; add --interfaces, such as eth1,eth2');
  if (options.interfaces.length === 1) refuseConflicts(REPLAY_OPTIONS, options, NEEDS_CAPTURE);

  const log = new NoticeLog(options.onNotice);
  const plan = await planRun(simulationOptionsIn(options), log.notify);
  const rig = await prepareRig(plan.traffic, options, log.notify);
  vetReplayOutputs(plan, options);
  const files = new OutputFiles();
  return withCleanUp(
    options.signal,
    () => files.discard(),
    async () => {
      const result = await sendAndJudge(plan, rig, options, files, log);
      options.signal?.throwIfAborted();
      files.commit();
      return result;
    },
  );
}

function formatOf(target: Target): CaptureFormat {
  return typeof target === 'string' ? formatOfName(target) : 'pcapng';
}

/** Before anything is sent, so that no run is wasted. */
function vetReplayOutputs({ traffic, inputs }: Plan, { sent, output, flows, report, force }: ReplayOptions): void {
  const captures = [sent ?? [], output ?? []].flat().map((target) => {
    requireFormatFits(traffic, formatOf(target));
    return { target, size: forecastCaptureSize(traffic, { format: formatOf(target), annotates: false }) };
  });
  const others = [flows ?? [], report ?? []].flat().map((target) => ({ target, size: 0 }));
  vetOutputs([...captures, ...others], inputs, force ?? false);
}

async function sendAndJudge(
  plan: Plan,
  rig: Rig,
  options: ReplayOptions,
  files: OutputFiles,
  log: NoticeLog,
): Promise<ReplayResult> {
  const { even = false, force = false, maxDelay = DEFAULT_MAX_DELAY, onProgress = () => {}, signal } = options;
  const copyTo = async (target: Target | undefined): Promise<CaptureOutput | undefined> =>
    target === undefined ? undefined : { destination: await files.open(target), format: formatOf(target) };
  const copies = { sent: await copyTo(options.sent), received: await copyTo(options.output) };
  const settings = { even, force, maxDelay, copies, signal, onProgress };
  const started = plan.start(new Wire());
  return Workspace.use(signal, async (workspace) => {
    const { tester, captures } = await exchange(plan.traffic, started.feed, rig, workspace, settings);
    started.finish(log.notify);
    warnOfTester(tester, even, log.notify);
    const { notices } = log;
    if (!captures) return { sent: tester.packets - tester.unsent, passed: true, conclusive: true, tester, notices };
    const { maxLoss, maxLatency, flows, report } = options;
    const judging = { maxDelay, maxLoss, maxLatency, flows, report, signal, onProgress };
    const result = await judgeExchange(captures, judging, log);
    return { ...result, conclusive: isConclusive(result, tester, maxLoss), tester, notices };
  });
}

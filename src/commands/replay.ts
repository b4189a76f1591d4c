import { withCleanUp } from '../base/clean-up.js';
import { fail, NoticeLog } from '../base/errors.js';
import { formatOfName } from '../capture/formats.js';
import type { CaptureFormat } from '../capture/record.js';
import { OutputFiles, type Target, vetOutputs } from '../files/output-files.js';
import { LiveJudge } from '../judge/verify/live-judge.js';
import { DEFAULT_MAX_DELAY, JUDGE_OPTIONS } from '../judge/verify/options.js';
import { LiveCapture, Monitor } from '../live/monitor.js';
import {
  adviseOnLoss,
  amended,
  doubtsOfTranslation,
  failuresOfLearning,
  findingsOfHosts,
  type Objections,
  type ReplayResult,
  verdictFrom,
} from '../live/replay-result.js';
import { RIG_OPTIONS, type Rig, SocketRig, STOP_OPTION } from '../live/rig.js';
import { type ReplayProgress, reviewSending, type Sending } from '../live/tester.js';
import { callback, SWITCH, TARGET } from '../options/kinds.js';
import { checkOptions, checkValue, inGroup, libraryOption, type OptionsOf, option } from '../options/option.js';
import { type Conflicts, refuseConflicts, refuseForCommand, tableFor } from '../options/scope.js';
import { forecastCaptureSize, requireFormatFits } from '../record/capture/capture-encoder.js';
import { Meter } from '../record/meter.js';
import { SIMULATION_OPTIONS, type SimulationOptions, simulationOptionsIn } from '../run/options/simulation-options.js';
import { planOutputs } from '../run/outputs.js';
import type { Outcome, Pipeline } from '../run/pipeline.js';
import type { Plan } from '../run/plan/plan.js';
import { planRun } from '../run/plan/plan-run.js';
import { Recorders } from '../run/recorders.js';
import { listenerOf, type RealRun, RigNotices, startOnRig, withRig } from './real-run.js';

const OWN_OPTIONS = {
  ...inGroup('Sending:', {
    ...RIG_OPTIONS,
    even: option('--even', 'space the packets evenly over the duration', SWITCH),
  }),
  ...JUDGE_OPTIONS,
  ...inGroup('Output:', {
    sent: option('--sent <file>', 'keep the capture of what was sent', TARGET),
    output: option('-o <file>', 'keep the capture of what was received', TARGET),
  }),
  onProgress: libraryOption(callback<(progress: ReplayProgress) => void>()),
  stop: STOP_OPTION,
};

export const REPLAY_OPTIONS = { ...OWN_OPTIONS, ...tableFor('replay', SIMULATION_OPTIONS) };

export interface ReplayOptions extends Omit<SimulationOptions, 'device' | 'impair'>, OptionsOf<typeof OWN_OPTIONS> {
  /** Port n sends on the n-th. A single one sends for all ports, and no packet is judged. */
  readonly interfaces: readonly string[];
}

/** What needs a capture, by its flag. */
const NEEDS_CAPTURE: Conflicts = Object.fromEntries(
  ['--sent', '-o', '--flows', '--report', '--max-delay', '--max-loss', '--max-latency', '--capture-with'].map(
    (flag) => [flag, 'with a single interface nothing is captured or judged; name one for each port, or leave it out'],
  ),
);

const HOSTS_REFUSE: Conflicts = {
  '--max-delay':
    'hosts that react wait for as long as their own timeout says, which a stateful profile sets under tcp; leave it out',
};

const REPLAYED_BESIDE_HOSTS: string =
  'the templates that do not react were not judged; have all react, or give the captures of --sent and -o to verify';

/** Sends a profile on real interfaces, and judges what comes back as it goes. Linux only. */
export async function replay(options: ReplayOptions): Promise<ReplayResult> {
  checkOptions(REPLAY_OPTIONS, options, "{ profile: 'test.yaml', interfaces: ['eth1', 'eth2'] }");
  checkValue('profile', options.profile ?? null, REPLAY_OPTIONS.profile.kind);
  refuseForCommand(REPLAY_OPTIONS, options, 'replay');
  if (options.interfaces === undefined)
    fail('usage', 'replay sends real packets, and only where it is told to; add --interfaces, such as eth1,eth2');

  const log = new NoticeLog(options.onNotice);
  const notices = new RigNotices(log.notify);
  const planning = { ...simulationOptionsIn(options), anyPort: options.anyPort };
  const plan = await planRun(planning, notices.notify);
  const listener = listenerOf(plan);
  if (plan.traffic.reacts) refuseConflicts(REPLAY_OPTIONS, options, HOSTS_REFUSE);
  else if (options.interfaces.length === 1) refuseConflicts(REPLAY_OPTIONS, options, NEEDS_CAPTURE);
  if (listener && options.even) fail('usage', `--even: ${listener} has times of its own; leave it out`);
  vetReplayOutputs(plan, options);

  const run = new Replay(plan, options, log);
  return withCleanUp(options.signal, run.discard, () => withRig(plan, options, notices, (rig) => run.through(rig)));
}

function formatOf(target: Target): CaptureFormat {
  return typeof target === 'string' ? formatOfName(target) : 'pcapng';
}

/** This comes before anything is sent, so that no run is wasted. */
function vetReplayOutputs({ traffic, inputs }: Plan, { sent, output, flows, report, force }: ReplayOptions): void {
  const captures = [sent ?? [], output ?? []].flat().map((target) => {
    requireFormatFits(traffic, formatOf(target));
    return { target, size: forecastCaptureSize(traffic, { format: formatOf(target), annotates: false }) };
  });
  const others = [flows ?? [], report ?? []].flat().map((target) => ({ target, size: 0 }));
  vetOutputs([...captures, ...others], inputs, force ?? false);
}

/** What is known when the last packet has had its time. */
interface Sent extends Sending, Objections, Outcome {}

type Verdict = Omit<ReplayResult, 'sent' | 'tester' | 'notices'>;

/** One replay, with its files. */
class Replay {
  private readonly files: OutputFiles = new OutputFiles();
  private judge: LiveJudge | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly options: ReplayOptions,
    private readonly log: NoticeLog,
  ) {}

  readonly discard = (): void => {
    this.files.discard();
    this.judge?.discard();
  };

  async through(rig: Rig): Promise<ReplayResult> {
    const { plan, options, log } = this;
    const { even = false, force = false, maxDelay = DEFAULT_MAX_DELAY, onProgress = () => {}, signal, stop } = options;
    const run = await startOnRig(plan, rig, { even, force, maxDelay, signal, stop, onProgress });
    const conclude = await (plan.traffic.reacts ? this.judgeHosts(run.pipeline) : this.judgePackets(rig));
    const monitor = new Monitor(this.judge, await this.capture(options.sent), await this.capture(options.output));
    const sent = await this.send(run, rig, monitor);
    const { tester, isInterrupted, receiver, connections } = sent;
    const verdict = await conclude(sent);
    signal?.throwIfAborted();
    this.files.commit();
    return {
      sent: tester.packets - tester.unsent,
      ...verdict,
      ...(isInterrupted && { unfinished: true }),
      ...(receiver && { receiver }),
      ...(connections && { connections }),
      tester,
      notices: log.notices,
    };
  }

  private async capture(target: Target | undefined): Promise<LiveCapture | undefined> {
    if (target === undefined) return undefined;
    return new LiveCapture(await this.files.open(target), formatOf(target), this.plan.traffic.ports);
  }

  private async send(run: RealRun, rig: Rig, monitor: Monitor): Promise<Sent> {
    const { notify } = this.log;
    const sending = await run.send(monitor);
    await monitor.finishCaptures();
    // A source that was stopped would warn of all that it had no time for.
    const outcome = run.pipeline.finish(sending.isInterrupted ? () => {} : notify);
    const doubts = reviewSending(sending, !(rig instanceof SocketRig || this.options.even), notify);
    return { ...sending, ...outcome, failures: sending.lostLinks, doubts };
  }

  /** Opens the judge's outputs, and returns the function that gives the verdict at the end. */
  private async judgePackets(rig: Rig): Promise<(sent: Sent) => Promise<Verdict>> {
    const { plan, options, log } = this;
    if (rig.interfaces.length === 1) return async (sent) => verdictFrom(sent);
    const { maxDelay, maxLoss, maxLatency, flows, report, signal, anyPort } = options;
    const bounds = { maxDelay, maxLoss, maxLatency, anyPort };
    const portNames = options.interfaces;
    const judge = await LiveJudge.open({ ...bounds, flows, report, signal, portNames, inputs: plan.inputs }, log);
    this.judge = judge;
    return (sent) =>
      judge.finish((judged) => {
        adviseOnLoss(judged, sent.unanswered, log.notify);
        const translation = sent.receiver?.nat || plan.settings.stateless ? [] : doubtsOfTranslation(judged);
        for (const message of translation) log.notify({ level: 'warning', message });
        const failures = [...sent.failures, ...failuresOfLearning(sent.receiver, options)];
        return amended(judged, { failures, doubts: [...sent.doubts, ...translation] }, sent.tester, options);
      });
  }

  /** Does as `judgePackets`, with the `--flows` and `--report` of a simulated run, since those have the connections. */
  private async judgeHosts(pipeline: Pipeline): Promise<(sent: Sent) => Promise<Verdict>> {
    const { plan, options, log } = this;
    const outputs = { flows: options.flows, report: options.report, force: options.force };
    const recorders = await Recorders.open(plan, pipeline, outputs, planOutputs(plan, outputs, log.notify), this.files);
    const meter = new Meter();
    pipeline.sent.consumers.push({ consume: (batch) => meter.add(batch) });
    return async ({ receiver, connections, failures, doubts, unanswered, tester }) => {
      if (!connections) throw new Error('hosts ran, and counted no connections');
      const own = findingsOfHosts(connections, receiver, tester, options);
      const unjudged = plan.traffic.origins.some(({ isReplayed }) => isReplayed) ? [REPLAYED_BESIDE_HOSTS] : [];
      for (const message of connections.completed < connections.attempted ? unanswered : [])
        log.notify({ level: 'warning', message });
      const flowCounts = pipeline.sent.feed.flowCounts();
      const totals = meter.totals(flowCounts);
      await recorders.finish({ receiver, connections, flowCounts, totals, notices: log.notices });
      return verdictFrom({ failures: [...failures, ...own.failures], doubts: [...doubts, ...own.doubts, ...unjudged] });
    };
  }
}

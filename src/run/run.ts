import { withCleanUp } from '../base/clean-up.js';
import type { Notice } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { OutputFiles, type Target } from '../files/output-files.js';
import type { Comparison } from '../judge/diff/comparison.js';
import { CaptureEncoder, requireFormatFits } from '../record/capture/capture-encoder.js';
import { Channel } from '../record/channel.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Totals } from '../record/meter.js';
import type { ReceiverSummary } from '../record/receiver/receiver-summary.js';
import { Timeline } from '../record/report/timeline.js';
import { EncodingSink, type RowEncoder } from '../record/sink.js';
import { Statistics } from '../record/statistics.js';
import { buildSummary, type RunSummary } from '../record/summary.js';
import type { FrameFeed } from '../traffic/traffic.js';
import { openPassage } from './open-passage.js';
import { checkRunOptions, type OutputOptions, type RunOptions } from './options.js';
import { mainFormat, planOutputs, type StreamedOutput } from './outputs.js';
import type { Tap } from './passage.js';
import type { Plan } from './plan.js';
import { planRun } from './plan-run.js';
import { hasProbes } from './probe-settings.js';
import { simulate } from './simulate.js';

export interface RunResult {
  /** All 0 when level 1 text was all that was asked for, since that needs no simulation. */
  readonly totals: Totals;
  readonly notices: readonly Notice[];
  /** With `summary`, `json` or `report`. */
  readonly summary?: RunSummary;
  /** With `device` or `impair`. The totals are of what was sent. */
  readonly device?: DeviceSummary;
  /** With probes, receive checks or NAT learning. For `flow_stats` groups: with a device, a summary, or no output at all. */
  readonly receiver?: ReceiverSummary;
  /** With `golden`, unless it was updated. */
  readonly comparison?: Comparison;
  /** Every output was a pipe whose reader left, so the run ended early. */
  readonly endedEarly: boolean;
  /** Only for a stateless profile. `totals.flows` then counts the streams that sent a packet. */
  readonly stateless?: true;
}

const NOTHING_SENT: Totals = { packets: 0, bytes: 0, flows: 0, closedFlows: 0, seconds: 0 };

/** Does what the command does. It never prints or exits, and it writes each file whole or not at all. */
export async function run(options: RunOptions): Promise<RunResult> {
  checkRunOptions(options);
  const log = new NoticeLog(options.onNotice);
  const plan = await planRun(options, log.notify);
  const streamed = planOutputs(plan, options, log.notify);

  const files = new OutputFiles();
  const cleanUp = (): void => files.discard();
  return withCleanUp(options.signal, cleanUp, async () => {
    const result = await execute(plan, options, streamed, files, log);
    options.signal?.throwIfAborted();
    files.commit();
    return result;
  });
}

async function execute(
  plan: Plan,
  options: OutputOptions,
  streamed: readonly StreamedOutput[],
  files: OutputFiles,
  { notices, notify }: NoticeLog,
): Promise<RunResult> {
  const { traffic, settings, seed } = plan;
  const started = plan.start();
  const passage = await openPassage(plan, started.feed);
  const open = async (target: Target, encoder?: RowEncoder): Promise<Channel> => {
    const destination = await files.open(target);
    return new Channel(destination, encoder && new EncodingSink(encoder, destination));
  };
  const channels: Channel[] = [];
  const follow = (tap: Tap<FrameFeed>, channel: Channel): void => {
    tap.consumers.push(channel);
    channels.push(channel);
  };
  const check =
    options.golden === undefined || options.updateGolden
      ? undefined
      : files.adopt(await (await import('./golden.js')).GoldenCheck.open(options.golden, options));
  if (check) {
    requireFormatFits(traffic, check.format);
    const encoder = new CaptureEncoder(traffic, passage.arrived().feed, { format: check.format, annotates: false });
    follow(passage.arrived(), new Channel(check, new EncodingSink(encoder, check)));
  }
  for (const { target, connect } of streamed) {
    const { tap, encoder } = connect(passage);
    follow(tap, await open(target, encoder));
  }
  const json = options.json === undefined ? undefined : await open(options.json);
  const report = options.report === undefined ? undefined : await open(options.report);
  const verbose = options.text && started.text(options.text.level, mainFormat(options));
  const text = options.text && (await open(options.text.to, verbose?.rows));
  await text?.writeText(verbose?.opening ?? '');

  const timeline = report && new Timeline(traffic);
  const history = timeline && passage.recordHistory(timeline.width);
  const statistics = options.summary || json || report ? new Statistics(traffic, timeline) : undefined;
  const watched = text && verbose?.closing ? [...channels, text] : channels;
  // Over a wire, streams lose nothing. Finding that out would slow a run that only writes them.
  const onlyWritesStreams = settings.stateless && !plan.device && !statistics && watched.length > 0;
  const mayHaveMarks = settings.stateless ? !onlyWritesStreams : hasProbes(settings);
  const reception = mayHaveMarks ? (await import('./reception.js')).receive(traffic, passage) : undefined;
  if (text && watched.length === 0 && !statistics && !plan.device && !reception) {
    await text.finish();
    return { totals: NOTHING_SENT, notices, endedEarly: false };
  }
  const isWanted = (): boolean =>
    statistics !== undefined || watched.length === 0 || watched.some((channel) => !channel.isClosed);
  if (text && verbose?.closing) passage.sent.consumers.push(text);
  if (statistics) passage.sent.consumers.push(statistics);
  const meter = await simulate(traffic, passage, { sinks: [passage], isWanted }, options);
  if (isWanted()) started.finish(notify);
  const device = isWanted() ? passage.finish(notify) : undefined;
  const receiver = isWanted() ? reception?.finish() : undefined;
  const flowCounts = passage.sent.feed.flowCounts();
  const totals = meter.totals(flowCounts);

  for (const channel of channels) await channel.finish();
  const summary =
    statistics && buildSummary(traffic, { settings, seed, statistics, flowCounts, totals, device, receiver, notices });
  await json?.finish(`${JSON.stringify(summary, null, 2)}\n`);
  if (summary && timeline) {
    const { renderReport } = await import('../record/report/render.js');
    await report.finish(renderReport(summary, timeline, history?.result()));
  }
  await text?.finish(verbose?.closing?.(totals));
  return {
    totals,
    notices,
    ...(settings.stateless && { stateless: true }),
    ...(summary && { summary }),
    ...(device && { device }),
    ...(receiver && { receiver }),
    ...(check && { comparison: await check.result }),
    endedEarly: !isWanted(),
  };
}

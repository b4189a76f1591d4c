import { withCleanUp } from '../base/clean-up.js';
import type { Notice } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { OutputFiles } from '../files/output-files.js';
import type { Comparison } from '../judge/diff/comparison.js';
import { captureEncoder, requireFormatFits } from '../record/capture/capture-encoder.js';
import { Channel } from '../record/channel.js';
import { renderReport } from '../record/report/render.js';
import { Timeline } from '../record/report/timeline.js';
import { EncodingSink } from '../record/sink.js';
import { Statistics } from '../record/statistics.js';
import { buildSummary, type RunSummary } from '../record/summary.js';
import { Meter, type Totals } from '../stateful/frames/meter.js';
import { PacketRows } from '../stateful/text/packet-rows.js';
import { closingText, openingText } from '../stateful/text/verbose.js';
import { GoldenCheck } from './golden.js';
import { checkRunOptions, type RunOptions } from './options.js';
import { mainFormat, planOutputs, type StreamedOutput } from './outputs.js';
import { type Plan, planRun } from './plan.js';
import { simulate } from './simulate.js';

export interface RunResult {
  /** All 0 when level 1 text was all that was asked for, since that needs no simulation. */
  readonly totals: Totals;
  readonly notices: readonly Notice[];
  /** With `summary`, `json` or `report`. */
  readonly summary?: RunSummary;
  /** With `golden`, unless it was updated. */
  readonly comparison?: Comparison;
  /** Every output was a pipe whose reader left, so the run ended early. */
  readonly endedEarly: boolean;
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
  options: RunOptions,
  streamed: readonly StreamedOutput[],
  files: OutputFiles,
  { notices, notify }: NoticeLog,
): Promise<RunResult> {
  const { traffic, settings } = plan;
  const channels: Channel[] = [];
  const check =
    options.golden === undefined || options.updateGolden
      ? undefined
      : files.adopt(await GoldenCheck.open(options.golden, options));
  if (check) {
    requireFormatFits(traffic, check.format);
    channels.push(
      new Channel(check, new EncodingSink(captureEncoder(traffic, { format: check.format, annotates: false }), check)),
    );
  }
  for (const { target, createEncoder } of streamed) {
    const destination = await files.open(target);
    channels.push(new Channel(destination, new EncodingSink(createEncoder(), destination)));
  }
  const json = options.json === undefined ? undefined : new Channel(await files.open(options.json));
  const report = options.report === undefined ? undefined : new Channel(await files.open(options.report));
  const text = await startText(plan, options, files);

  const timeline = report && new Timeline(traffic);
  const statistics = options.summary || json || report ? new Statistics(traffic, timeline) : undefined;
  const level = options.text?.level;
  if (level === 1 && channels.length === 0 && !statistics) {
    await text?.finish();
    return { totals: NOTHING_SENT, notices, endedEarly: false };
  }
  const watched = text && level !== 1 ? [...channels, text] : channels;
  const isWanted = (): boolean =>
    statistics !== undefined || watched.length === 0 || watched.some((channel) => !channel.isClosed);
  const meter = new Meter(traffic);
  const totals = await simulate(
    traffic,
    { meter, sinks: statistics ? [...watched, statistics] : watched, isWanted },
    options,
    notify,
  );

  for (const channel of channels) await channel.finish();
  const summary = statistics && buildSummary(traffic, { settings, statistics, meter, totals, notices });
  await json?.finish(`${JSON.stringify(summary, null, 2)}\n`);
  if (summary && timeline) await report.finish(renderReport(summary, timeline));
  await text?.finish(level === 1 ? '' : closingText(totals));
  return {
    totals,
    notices,
    ...(summary && { summary }),
    ...(check && { comparison: await check.result }),
    endedEarly: !isWanted(),
  };
}

async function startText(
  { traffic, settings }: Plan,
  options: RunOptions,
  files: OutputFiles,
): Promise<Channel | undefined> {
  if (!options.text) return undefined;
  const { level, to } = options.text;
  const destination = await files.open(to);
  const channel = new Channel(
    destination,
    level === 3 ? new EncodingSink(new PacketRows(traffic), destination) : undefined,
  );
  await channel.writeText(openingText(traffic, level, settings.multiplier, mainFormat(options)));
  return channel;
}

import { withCleanUp } from '../base/clean-up.js';
import type { Notice } from '../base/errors.js';
import { NoticeLog } from '../base/errors.js';
import { OutputFiles } from '../files/output-files.js';
import type { Comparison } from '../judge/diff/comparison.js';
import type { ConnectionSummary } from '../record/connections/tally.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Totals } from '../record/meter.js';
import type { ReceiverSummary } from '../record/receiver-summary.js';
import type { RunSummary } from '../record/summary.js';
import { checkRunOptions, type OutputOptions, type RunOptions } from '../run/options/run-options.js';
import { planOutputs, type StreamedOutput } from '../run/outputs.js';
import { Pipeline } from '../run/pipeline.js';
import type { Plan } from '../run/plan/plan.js';
import { planRun } from '../run/plan/plan-run.js';
import { hasSummary, Recorders } from '../run/recorders.js';
import { simulate } from '../run/simulate.js';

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
  /** With hosts that react. */
  readonly connections?: ConnectionSummary;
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
  const pipeline = await Pipeline.open(plan, { receivesGroups: needsGroups(plan, options, streamed) });
  const recorders = await Recorders.open(plan, pipeline, options, streamed, files);
  if (recorders.hasOnlyOpeningText() && !plan.device && !pipeline.started.listens && !pipeline.reception) {
    await recorders.finishText();
    return { totals: NOTHING_SENT, notices, endedEarly: false };
  }

  const meter = await simulate(plan.traffic, pipeline, options, recorders.isWanted);
  const outcome = recorders.isWanted() ? pipeline.finish(notify) : {};
  const flowCounts = pipeline.sent.feed.flowCounts();
  const totals = meter.totals(flowCounts);
  const recorded = await recorders.finish({ ...outcome, flowCounts, totals, notices });
  return {
    totals,
    notices,
    ...(plan.settings.stateless && { stateless: true }),
    ...outcome,
    ...recorded,
    endedEarly: !recorders.isWanted(),
  };
}

/** Over the wire, streams lose nothing. Finding that out would slow a run that only writes them. */
function needsGroups(plan: Plan, options: OutputOptions, streamed: readonly StreamedOutput[]): boolean {
  const writes = streamed.length > 0 || options.golden !== undefined || options.text !== undefined;
  return plan.device !== undefined || hasSummary(options) || !writes;
}

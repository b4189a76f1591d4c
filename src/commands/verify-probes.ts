import { basename } from 'node:path';
import { withCleanUp } from '../base/clean-up.js';
import { fail, NoticeLog } from '../base/errors.js';
import { OutputFiles, vetOutputs } from '../files/output-files.js';
import { captureSource } from '../judge/verify/input/capture-source.js';
import type { FrameSource } from '../judge/verify/input/frames.js';
import { DEFAULT_MAX_DELAY } from '../judge/verify/options.js';
import { checkOptions, checkValue } from '../options/option.js';
import { type Conflicts, refuseConflicts, refuseForCommand } from '../options/scope.js';
import { judgeMarks } from '../probes/captures/judge-marks.js';
import { faultsIn, type ProbeVerification, renderProbeVerification } from '../probes/captures/probe-verification.js';
import type { SentMarks } from '../probes/receiver/receiver.js';
import { Channel } from '../record/sink.js';
import { simulationOptionsIn } from '../run/options/simulation-options.js';
import { Pipeline } from '../run/pipeline.js';
import type { Plan } from '../run/plan/plan.js';
import { planRun } from '../run/plan/plan-run.js';
import { simulate } from '../run/simulate.js';
import { refuseTrafficOptions, VERIFY_OPTIONS, type VerifyOptions } from './verify.js';

const NEEDS_SENT = 'the marks alone do not tell that; leave it out, or compare with what was sent in place of --probes';
const REFUSED: Conflicts = { '--flows': NEEDS_SENT, '--max-loss': NEEDS_SENT };

const { sent: _sent, ...PROBE_VERIFY_OPTIONS } = VERIFY_OPTIONS;

/** `received`, and optionally `profile` with the options of its run, which tells how many marked packets were sent. */
export type VerifyProbesOptions = Omit<VerifyOptions, 'sent' | 'flows' | 'maxLoss'>;

/** Tells what a device did by the probes, receive checks and `flow_stats` marks in captures taken behind it. It streams. */
export async function verifyProbes(options: VerifyProbesOptions): Promise<ProbeVerification> {
  checkOptions(PROBE_VERIFY_OPTIONS, options, "{ received: 'out.pcap' }");
  checkValue('received', options.received ?? null, VERIFY_OPTIONS.received.kind);
  refuseForCommand(PROBE_VERIFY_OPTIONS, options, 'verify');
  refuseConflicts(PROBE_VERIFY_OPTIONS, options, REFUSED);
  const { profile, report, signal, onProgress, maxLatency, maxDelay = DEFAULT_MAX_DELAY } = options;
  if (profile === undefined) refuseTrafficOptions(options);
  const { notify, notices } = new NoticeLog(options.onNotice);
  const plan = profile && (await planRun(simulationOptionsIn({ ...options, profile }), notify));
  const captures = [options.received].flat();
  const paths = captures.filter((capture) => typeof capture === 'string');
  vetOutputs(report ? [{ target: report, size: 0 }] : [], [...(plan ? plan.inputs : []), ...paths], true);

  const files = new OutputFiles();
  const sources: FrameSource[] = [];
  const work = async (): Promise<ProbeVerification> => {
    for (const capture of captures) sources.push(await captureSource(capture, 'the received capture'));
    const sent = plan ? await sentMarksOf(plan, signal) : undefined;
    const { summary, packets, sameClock } = await judgeMarks(sources, { maxDelay, sent, signal, onProgress }, notify);
    const faults = faultsIn(summary, maxLatency);
    const result = { passed: faults.length === 0, faults, packets, sameClock, ...summary, notices };
    const title = sources.map(({ name }) => basename(name)).join(', ');
    if (report) await new Channel(await files.open(report)).finish(renderProbeVerification(result, title));
    signal?.throwIfAborted();
    files.commit();
    return result;
  };
  const close = (): Promise<unknown> => Promise.all(sources.map((source) => source.close()));
  return withCleanUp(
    signal,
    () => files.discard(),
    () => work().finally(close),
  );
}

/** By a run over the plain wire, which is what a capture of the profile holds. */
async function sentMarksOf(plan: Plan, signal: AbortSignal | undefined): Promise<SentMarks> {
  const pipeline = await Pipeline.open(plan, { receivesGroups: true });
  const { reception } = pipeline;
  if (reception) await simulate(plan.traffic, pipeline, { signal });
  const sent = reception?.sentMarks() ?? {};
  if (Object.keys(sent).length > 0) return sent;
  return fail('usage', 'it sends no marked packet; give the -l or --rx-check of the run, or leave -f out', {
    file: plan.settings.profile,
  });
}

import type { Notify } from '../../base/errors.js';
import { NoticeLog } from '../../base/errors.js';
import type { PacketOutcome } from '../../judge/search/throughput.js';
import { LiveJudge } from '../../judge/verify/live-judge.js';
import { DEFAULT_MAX_DELAY } from '../../judge/verify/options.js';
import { Monitor } from '../../live/monitor.js';
import { adviseOnLoss, doubtsOfTranslation } from '../../live/replay-result.js';
import { type Rig, SocketRig } from '../../live/rig.js';
import { type ReplayProgress, type Sending, trialOutcome } from '../../live/tester.js';
import type { Plan } from '../../run/plan/plan.js';
import { listenerOf, type RealRun, startOnRig } from '../real-run.js';
import { Completions } from './completions.js';
import type { Bench, Loads } from './loads.js';
import type { SearchProfileOptions } from './options.js';

/** These are beyond what most machines send and judge, and not so far that the first trial takes long. */
const MOST_PACKETS_PER_SECOND = { sockets: 1_000_000, tcpreplay: 500_000 } as const;
/** This is for an interface that does not say. */
const LINE_RATE: number = 1e10;
/** Where each phase begins and ends within a trial's progress. */
const PHASES: Readonly<Record<ReplayProgress['phase'], readonly [number, number]>> = {
  preparing: [0, 0.1],
  sending: [0.1, 0.8],
  waiting: [0.8, 0.9],
  merging: [0.9, 0.9],
  judging: [0.9, 1],
};

/** Trials on real interfaces. */
export class RealBench implements Bench {
  readonly max: number;
  readonly repeats: Bench['repeats'] = 'run';
  readonly stop: AbortSignal;
  private readonly linkLost: AbortController = new AbortController();
  private readonly completions: Completions;

  /** `notify` hears what concerns the whole search. */
  constructor(
    private readonly rig: Rig,
    loads: Loads,
    private readonly options: SearchProfileOptions,
    private readonly notify: Notify,
  ) {
    const fillingLine = loads.fillingLine((port) => rig.interfaces.at(port)?.bitsPerSecond ?? LINE_RATE);
    const most = MOST_PACKETS_PER_SECOND[rig instanceof SocketRig ? 'sockets' : 'tcpreplay'];
    this.max = Math.min(fillingLine, loads.withPackets(most));
    this.stop = AbortSignal.any([this.linkLost.signal, options.stop ?? []].flat());
    this.completions = new Completions(options.maxDelay, options.signal);
  }

  async measure(plan: Plan, onFraction: (fraction: number) => void, notifyOfTrial: Notify): Promise<PacketOutcome> {
    const { rig, options, stop } = this;
    const { force = false, maxDelay, signal } = options;
    const run = await startOnRig(plan, rig, {
      ...{ force, signal, stop, isTrial: true },
      even: listenerOf(plan) === undefined,
      maxDelay: maxDelay ?? DEFAULT_MAX_DELAY,
      endsWait: maxDelay === undefined ? 'when quiet' : 'when complete',
      onProgress: ({ phase, fraction }) =>
        onFraction(PHASES[phase][0] + fraction * (PHASES[phase][1] - PHASES[phase][0])),
    });
    const { connections } = run.pipeline.started;
    if (!connections) return this.countPackets(plan, run, notifyOfTrial);
    const countCompleted = this.completions.count(plan, connections);
    const { tester, unanswered } = await this.send(run, new Monitor(undefined));
    const { sent, received } = await countCompleted();
    for (const message of received < sent ? unanswered : []) notifyOfTrial({ level: 'warning', message });
    const counts = { sent, lost: sent - received, duplicated: 0, latency: null };
    return { ...trialOutcome(counts, tester), packets: tester.packets };
  }

  private async send(run: RealRun, monitor: Monitor): Promise<Sending> {
    const sending = await run.send(monitor);
    for (const phrase of sending.lostLinks) {
      this.notify({ level: 'warning', message: `in the last trial, ${phrase}` });
      this.linkLost.abort();
    }
    return sending;
  }

  /** With `connections` it counts those whose first packets arrived, and not packets. */
  private async countPackets(plan: Plan, run: RealRun, notifyOfTrial: Notify): Promise<PacketOutcome> {
    const { rig, options } = this;
    const { maxDelay, signal, connections, anyPort } = options;
    const failed = new Set<number>();
    const onFirstLost = connections ? (conversation: number): void => void failed.add(conversation) : undefined;
    const portNames = rig.interfaces.map(({ name }) => name);
    const judge = await LiveJudge.open(
      { maxDelay, signal, onFirstLost, portNames, anyPort },
      new NoticeLog(notifyOfTrial),
    );
    const { tester, unanswered } = await this.send(run, new Monitor(judge));
    if (this.stop.aborted) return { sent: 0, received: 0, latency: null };
    const judged = await judge.finish();
    const { started, sent } = run.pipeline;
    const withheld = started.withheld?.(notifyOfTrial);
    adviseOnLoss(judged, unanswered, notifyOfTrial);
    if (!started.learns && !plan.settings.stateless)
      for (const message of doubtsOfTranslation(judged)) this.notify({ level: 'warning', message });
    if (!connections) {
      const lost = judged.lost + (withheld?.packets ?? 0);
      return trialOutcome({ ...judged, sent: judged.sent + (withheld?.packets ?? 0), lost }, tester);
    }
    const opened = sent.feed.flowCounts().opened;
    const lost = Math.min(opened, Math.max(failed.size, withheld?.flows ?? 0));
    return { ...trialOutcome({ ...judged, sent: opened, lost, duplicated: 0 }, tester), packets: tester.packets };
  }
}

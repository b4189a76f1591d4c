import { fail, type Notify } from '../../base/errors.js';
import type { Withheld } from '../../probes/sender/learner.js';
import type { DeviceSummary } from '../../record/delivery/device-summary.js';
import type { OutputOptions } from '../../run/options/run-options.js';
import { Pipeline } from '../../run/pipeline.js';
import type { Plan, PlannedDevice } from '../../run/plan/plan.js';
import { simulate } from '../../run/simulate.js';
import type { Batch } from '../../traffic/batch.js';
import { ARRIVED, type Fates } from '../../traffic/fates.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import type { Traffic } from '../../traffic/traffic.js';
import { Completions } from './completions.js';
import type { Bench, Loads } from './loads.js';
import type { SearchProfileOptions } from './options.js';

/** Runs a plan through its device, and writes nothing. Frames are built only if a stage reads them. */
async function deliveryOf(
  plan: Plan,
  pipeline: Pipeline,
  options: Pick<OutputOptions, 'signal' | 'onProgress'>,
  notify: Notify,
): Promise<DeviceSummary & { readonly withheld: Withheld | undefined }> {
  await simulate(plan.traffic, pipeline, options);
  const summary =
    pipeline.finishDevice(notify) ?? fail('usage', 'there is no device; add --device FILE or --impair WORDS');
  return { ...summary, withheld: pipeline.started.withheld?.(notify) };
}

// As in CSIT, a trial may count connections. A replayed server answers even a lost question, so both first packets must arrive.

const LATER = -1;

/** Counts the conversations of a simulated trial, and those that lost the first packet of either side. */
class Connections {
  opened = 0;
  failed = 0;
  private readonly openers: Int32Array;
  /** Conversations that have lost their first packet, until the other side sends. */
  private readonly unasked: Set<number> = new Set();

  constructor(private readonly traffic: Pick<Traffic, 'steps' | 'threads'>) {
    this.openers = openersOf(traffic.steps);
  }

  /** Rows come in the order of sending. */
  add({ count, step, flow, slot, thread }: Batch, { fate }: Fates): void {
    const { openers, unasked } = this;
    for (let row = 0; row < count; row++) {
      const opener = openers[step[row]];
      if (opener === LATER || flow[row] === 0) continue;
      const conversation = (slot[row] * this.traffic.threads + thread[row]) * openers.length + opener;
      const wasUnasked = unasked.size > 0 && unasked.delete(conversation);
      const isFirst = opener === step[row];
      if (isFirst) this.opened++;
      if (fate[row] === ARRIVED) continue;
      if (isFirst) unasked.add(conversation);
      if (isFirst || !wasUnasked) this.failed++;
    }
  }
}

/** By step. For the first packet of either side: the step that opens its conversation. */
function openersOf({ count, origin, conversation, flags }: Steps): Int32Array {
  const openers = new Int32Array(count).fill(LATER);
  const firsts = new Map<number, number>();
  for (let step = 0; step < count; step++) {
    const key = origin[step] * count + conversation[step];
    const first = firsts.get(key) ?? step;
    const isAnswer = first !== LATER && ((flags[step] ^ flags[first]) & STEP.fromClient) !== 0;
    if (first === step || isAnswer) openers[step] = first;
    firsts.set(key, isAnswer ? LATER : first);
  }
  return openers;
}

/** For a device that has no rate of its own. */
const LINE_RATE = 1e10;
/** The highest load is so many times the predicted one, so that the search finds an upper bound too. */
export const OVERLOAD = 2;

export async function simulatedBench(
  device: PlannedDevice,
  loads: Loads,
  { signal, connections, maxDelay }: SearchProfileOptions,
): Promise<Bench> {
  const predictedBy = (plan: Plan): number | undefined => {
    const mix = plan.device?.predict().mix;
    return mix ? loads.withPackets(mix.packetsPerSecond) : undefined;
  };
  // At the profile's own rate there may be too few conversations to keep every core busy.
  const roughly = predictedBy(loads.plan);
  const predicted = roughly && predictedBy(await loads.planNear(roughly));
  const completions = new Completions(maxDelay, signal);
  return {
    max: predicted === undefined ? loads.fillingLine(() => LINE_RATE) : OVERLOAD * predicted,
    predicted,
    repeats: device.isRandom ? 'reseeded' : 'remembered',
    async measure(plan, onProgress, notify) {
      const pipeline = await Pipeline.open(plan);
      const { connections: ofHosts } = pipeline.started;
      const countCompleted = ofHosts && completions.count(plan, ofHosts);
      const tally = connections && !ofHosts ? new Connections(plan.traffic) : undefined;
      if (tally) {
        const { feed, consumers } = pipeline.settled(false);
        consumers.push({ consume: async (batch) => feed.fates && tally.add(batch, feed.fates) });
      }
      const { sent, arrived, duplicated, latency, withheld } = await deliveryOf(
        plan,
        pipeline,
        { signal, onProgress: ({ packets, expectedPackets }) => onProgress(packets / Math.max(1, expectedPackets)) },
        notify,
      );
      if (countCompleted) return { ...(await countCompleted()), latency, packets: sent };
      if (tally) {
        // A flow that timed out may have lost its first packet too, and must not count twice.
        const failed = Math.max(tally.failed, withheld?.flows ?? 0);
        return { sent: tally.opened, received: tally.opened - failed, latency, packets: sent };
      }
      // Taken off and not added, so that a duplicate cannot make up for a lost packet.
      return { sent, received: Math.max(0, arrived - duplicated), due: sent + (withheld?.packets ?? 0), latency };
    },
  };
}

import { fail, type Notify } from '../../base/errors.js';
import type { Withheld } from '../../probes/sender/learner.js';
import type { DeviceSummary } from '../../record/delivery/device-summary.js';
import type { OutputOptions } from '../../run/options/run-options.js';
import { Pipeline } from '../../run/pipeline.js';
import type { Plan } from '../../run/plan/plan.js';
import { simulate } from '../../run/simulate.js';
import type { Batch } from '../../traffic/batch.js';
import type { Fates } from '../../traffic/fates.js';

/** Runs a plan through its device, and writes nothing. Frames are built only if a stage reads them. */
export async function deliveryOf(
  plan: Plan,
  options: Pick<OutputOptions, 'signal' | 'onProgress'> = {},
  notify: Notify = () => {},
  onSettled?: (batch: Batch, fates: Fates) => void,
): Promise<DeviceSummary & { readonly withheld: Withheld | undefined }> {
  const pipeline = await Pipeline.open(plan);
  if (onSettled) {
    const { feed, consumers } = pipeline.settled(false);
    consumers.push({ consume: async (batch) => feed.fates && onSettled(batch, feed.fates) });
  }
  await simulate(plan.traffic, pipeline, options);
  const summary =
    pipeline.finishDevice(notify) ?? fail('usage', 'there is no device; add --device FILE or --impair WORDS');
  return { ...summary, withheld: pipeline.started.withheld?.(notify) };
}

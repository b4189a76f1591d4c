import { fail, type Notify } from '../base/errors.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Withheld } from '../stateful/probes/learner.js';
import { ProbedFeed } from '../stateful/probes/probed-feed.js';
import type { Batch } from '../traffic/batch.js';
import type { Fates } from '../traffic/fates.js';
import { openPassage } from './open-passage.js';
import type { OutputOptions } from './options.js';
import type { Plan } from './plan.js';
import { simulate } from './simulate.js';

/** Runs a plan through its device, and writes nothing. Frames are built only if a stage reads them. */
export async function deliveryOf(
  plan: Plan,
  options: Pick<OutputOptions, 'signal' | 'onProgress'> = {},
  notify: Notify = () => {},
  onSettled?: (batch: Batch, fates: Fates) => void,
): Promise<DeviceSummary & { readonly withheld: Withheld | undefined }> {
  const source = plan.start().feed;
  const passage = await openPassage(plan, source);
  if (onSettled) {
    const { feed, consumers } = passage.settled(false);
    consumers.push({ consume: async (batch) => feed.fates && onSettled(batch, feed.fates) });
  }
  await simulate(plan.traffic, passage, { sinks: [passage], isWanted: () => true }, options);
  const summary = passage.finish(notify) ?? fail('usage', 'there is no device; add --device FILE or --impair WORDS');
  return { ...summary, withheld: source instanceof ProbedFeed ? source.review(notify) : undefined };
}

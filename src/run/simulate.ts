import { Pacer } from '../base/pacer.js';
import { Meter } from '../record/meter.js';
import type { Traffic } from '../traffic/traffic.js';
import type { OutputOptions, Progress } from './options/run-options.js';
import type { Pipeline } from './pipeline.js';

const PROGRESS_EVERY_MS = 100;

/** The run loop: the source fills a batch, the meter counts it, and the recorders take it. It ends early when nobody wants the rest. */
export async function simulate(
  { expected, reacts }: Traffic,
  pipeline: Pipeline,
  { signal, onProgress }: Pick<OutputOptions, 'signal' | 'onProgress'>,
  isWanted: () => boolean = () => true,
): Promise<Meter> {
  const meter = new Meter();
  const pacer = new Pacer(signal);
  const progress = (): Progress => {
    const { seconds, packets, bytes } = meter;
    return { seconds, packets, bytes, expectedPackets: expected.packets, ...(reacts && { reacts }) };
  };
  onProgress?.(progress());
  for (let hasMore = true, reported = Date.now(); hasMore && isWanted(); ) {
    hasMore = pipeline.advance();
    meter.add(pipeline.batch);
    await pipeline.consume();
    if (onProgress && Date.now() - reported >= PROGRESS_EVERY_MS) {
      onProgress(progress());
      reported = Date.now();
    }
    await pacer.breathe();
  }
  return meter;
}

import { Pacer } from '../base/pacer.js';
import { Meter } from '../record/meter.js';
import type { Sink } from '../record/sink.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import type { OutputOptions, Progress } from './options.js';

const PROGRESS_EVERY_MS = 100;

export interface Consumers {
  readonly sinks: readonly Pick<Sink, 'consume'>[];
  /** False once nobody is left to see the rest. */
  isWanted(): boolean;
}

/** The run loop: the feed fills a batch, the meter counts it, and each sink takes it. */
export async function simulate(
  { expected }: Traffic,
  feed: Pick<Feed, 'batch' | 'advance'>,
  { sinks, isWanted }: Consumers,
  { signal, onProgress }: Pick<OutputOptions, 'signal' | 'onProgress'>,
): Promise<Meter> {
  const meter = new Meter();
  const pacer = new Pacer(signal);
  const progress = (): Progress => {
    const { seconds, packets, bytes } = meter;
    return { seconds, packets, bytes, expectedPackets: expected.packets };
  };
  onProgress?.(progress());
  for (let hasMore = true, reported = Date.now(); hasMore && isWanted(); ) {
    hasMore = feed.advance();
    meter.add(feed.batch);
    for (const sink of sinks) await sink.consume(feed.batch);
    if (onProgress && Date.now() - reported >= PROGRESS_EVERY_MS) {
      onProgress(progress());
      reported = Date.now();
    }
    await pacer.breathe();
  }
  return meter;
}

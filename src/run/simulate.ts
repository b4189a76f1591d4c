import { Pacer } from '../base/pacer.js';
import { startEngine } from '../engine/simulation.js';
import type { Meter, Totals } from '../output/frames/meter.js';
import type { Traffic } from '../output/frames/traffic.js';
import type { Sink } from '../output/sink.js';
import type { Progress, RunOptions } from './options.js';

const PROGRESS_EVERY_MS = 100;

export interface Consumers {
  readonly meter: Meter;
  readonly sinks: readonly Pick<Sink, 'consume'>[];
  /** False once nobody is left to see the rest. */
  isWanted(): boolean;
}

/** The run loop: the engine fills a batch, the meter measures it, and each sink takes it. */
export async function simulate(
  { simulation }: Traffic,
  { meter, sinks, isWanted }: Consumers,
  { signal, onProgress }: RunOptions,
): Promise<Totals> {
  const engine = startEngine(simulation);
  const pacer = new Pacer(signal);
  const expectedPackets = (simulation.forecast.packets * simulation.threads.length) / simulation.layout.threads;
  const progress = (): Progress => {
    const { seconds, packets, bytes } = meter;
    return { seconds, packets, bytes, expectedPackets };
  };
  onProgress?.(progress());
  for (let hasMore = true, reported = Date.now(); hasMore && isWanted(); ) {
    hasMore = engine.advance();
    meter.measure(engine.batch);
    for (const sink of sinks) await sink.consume(engine.batch, meter.lengths);
    if (onProgress && Date.now() - reported >= PROGRESS_EVERY_MS) {
      onProgress(progress());
      reported = Date.now();
    }
    await pacer.breathe();
  }
  return meter.totals((template: number): number => engine.flowsStarted(template));
}

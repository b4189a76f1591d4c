import type { Notify } from '../base/errors.js';
import { Pacer } from '../base/pacer.js';
import { counted } from '../base/wording.js';
import type { Sink } from '../record/sink.js';
import type { Engine } from '../stateful/engine/batch.js';
import { ownPartOf, type Simulation, startEngine } from '../stateful/engine/simulation.js';
import type { Meter, Totals } from '../stateful/frames/meter.js';
import type { Traffic } from '../stateful/frames/traffic.js';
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
  notify: Notify,
): Promise<Totals> {
  const engine = startEngine(simulation);
  const pacer = new Pacer(signal);
  const expectedPackets = ownPartOf(simulation.forecast.packets, simulation);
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
  // A shard, or a run that ended early, is expected to leave some out.
  if (simulation.threads.length === simulation.layout.threads && isWanted())
    warnOfIdleTemplates(simulation, engine, notify);
  return meter.totals((template) => engine.flowsStarted(template));
}

function warnOfIdleTemplates({ profile, layout }: Simulation, engine: Engine, notify: Notify): void {
  const idle = profile.templates.filter(
    (spec, index) => spec.cps > 0 && spec.limit !== 0 && engine.flowsStarted(index) === 0,
  );
  if (idle.length === 0) return;
  const fix = layout.threads > 1 ? 'raise -d or -m, since each thread takes the templates in turn' : 'raise -d or -m';
  notify({
    level: 'warning',
    location: idle[0].location,
    message: `the run ended before the turn of ${counted(idle.length, 'template')}, from this one on; ${fix}`,
  });
}

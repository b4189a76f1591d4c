import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import { BATCH_CAPACITY } from '../../traffic/batch.js';
import { type Engine, FlowBatch } from '../engine/flow-batch.js';
import { type LearningGate, NOT_PAUSED } from '../engine/learning.js';
import { repeatsOf } from '../engine/repeats.js';
import { type EngineRules, type Simulation, setUpFlows } from '../engine/simulation.js';
import { tickingOf } from '../engine/starts/ticked-starts.js';
import { ClientPorts, LAST_PORT } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import { WheelScheduler } from './wheel-scheduler.js';

/** Merges the packets of several threads by time. Equal times go by the thread's number. */
class MergedEngines implements Engine {
  readonly batch: FlowBatch = new FlowBatch(0);
  pausedAt: number = NOT_PAUSED;
  /** By thread: its next row, that row's time, and whether its engine has more batches. */
  private readonly rows: Int32Array;
  private readonly times: Float64Array;
  private readonly hasMore: boolean[];
  /** The unfinished threads. One that waits for a batch has the time -1, which brings it to the top, unless it has paused. */
  private readonly heap: number[];

  constructor(private readonly engines: readonly Engine[]) {
    this.rows = new Int32Array(engines.length);
    this.times = new Float64Array(engines.length).fill(-1);
    this.hasMore = engines.map(() => true);
    this.heap = [...engines.keys()];
  }

  flowsStarted(template: number): number {
    return sumOf(this.engines, (engine) => engine.flowsStarted(template));
  }

  learnAtSyncs(gate: LearningGate): void {
    for (const engine of this.engines) engine.learnAtSyncs?.(gate);
  }

  advance(): boolean {
    const { batch, heap, rows, times } = this;
    batch.count = 0;
    while (batch.count < BATCH_CAPACITY && heap.length > 0) {
      const thread = heap[0];
      const engine = this.engines[thread];
      const source = engine.batch;
      if (rows[thread] < source.count) {
        batch.append(source, rows[thread]++);
      } else if (this.hasMore[thread]) {
        // A thread's pause is passed on first, so that the rows before it are sent before it goes on.
        this.pausedAt = this.pausedAt === NOT_PAUSED ? (engine.pausedAt ?? NOT_PAUSED) : NOT_PAUSED;
        if (this.pausedAt !== NOT_PAUSED) return true;
        this.hasMore[thread] = engine.advance();
        rows[thread] = 0;
        if (source.count === 0 && (engine.pausedAt ?? NOT_PAUSED) === NOT_PAUSED) return true;
      } else {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      }
      times[thread] = rows[thread] < source.count ? source.time[rows[thread]] : (engine.pausedAt ?? -1);
      this.sinkTop();
    }
    return heap.length > 0;
  }

  private sinkTop(): void {
    const { heap } = this;
    for (let at = 0, child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && this.precedes(heap[child + 1], heap[child])) child++;
      const thread = heap[at];
      if (this.precedes(thread, heap[child])) return;
      heap[at] = heap[child];
      heap[child] = thread;
    }
  }

  private precedes(thread: number, other: number): boolean {
    return this.times[thread] < this.times[other] || (this.times[thread] === this.times[other] && thread < other);
  }
}

/** Above this many open flows a client, TRex switches to a port table that ends one port earlier. */
const BUSY_CLIENT_FLOWS = 6400;

function startPort(index: number): number {
  return 1025 + (((Math.imul(214_013, index) + 2_531_011) & 0xffff) % 62_976);
}

function createPorts(pools: readonly Pool[], { forecast, timetable, layout }: Simulation): ClientPorts[] {
  const rate = sumOf(forecast.templates, (template) => template.rate) / layout.threads;
  const longest = largestOf(timetable.templates, ({ firstPacket, endPacket }) =>
    sumOf(timetable.gap.subarray(firstPacket, endPacket), Number),
  );
  return pools.map(({ addresses }) => {
    const isBusy = rate * longest > BUSY_CLIENT_FLOWS * addresses.size;
    return new ClientPorts({ startPort, lastPort: isBusy ? LAST_PORT - 1 : LAST_PORT });
  });
}

function createEngine(simulation: Simulation): Engine {
  const { profile, forecast, timetable, starts, cutsOff, rules } = simulation;
  const longest = LIMITS.wheelTurns * profile.timerWheel.slotTime;
  if (forecast.end > longest) {
    const found = `the run would last ${grouped(forecast.end)} s, and the limit for the timer wheels of --compat v3 is ${grouped(longest)} s`;
    fail('limit', `${found}; lower the duration or the gaps, or run without --compat`, { file: profile.file });
  }
  const engines = simulation.threads.map((thread) => {
    const repeats = repeatsOf(starts, thread, rules);
    const setup = {
      timetable,
      cutsOff,
      repeats,
      ...tickingOf(starts, thread, rules),
      ...setUpFlows(simulation, [thread]),
    };
    return new WheelScheduler(setup, profile.timerWheel);
  });
  return engines.length === 1 ? engines[0] : new MergedEngines(engines);
}

export const V3_ENGINE_RULES: EngineRules = {
  interval: (flows: number, kiloRate: number): number => flows / (1000 * kiloRate),
  asksIdleTemplates: true,
  countsLastGap: true,
  createPorts,
  createEngine,
};

import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import type { Engine } from '../engine/flow-batch.js';
import { repeatsOf } from '../engine/repeats.js';
import { type EngineRules, type Simulation, setUpFlows } from '../engine/simulation.js';
import { tickingOf } from '../engine/starts/ticked-starts.js';
import { ClientPorts, LAST_PORT } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import { MergedEngines } from './merge.js';
import { WheelScheduler } from './wheel-scheduler.js';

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

import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { Random, STREAM } from '../../base/random.js';
import { inSeconds } from '../../base/wording.js';
import { ClientPorts, STANDARD_NUMBERING } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import { ThreadPools } from '../pools/thread-pools.js';
import { pairOffset, requireAddress, shareOf, type ThreadLayout } from '../pools/threads.js';
import { type Profile, sharesOf, type TemplateSpec } from '../profile/profile.js';
import type { Engine } from './flow-batch.js';
import { FlowSource } from './flow-source.js';
import { Flows } from './flows.js';
import type { Forecast } from './forecast.js';
import { exactInterval, type Interval } from './interval.js';
import { MergedEngines } from './merge.js';
import { clientsNeeded, refuseExhausted, refuseTooMany } from './refusals.js';
import { NO_REPEAT, Scheduler, type ThreadSetup } from './scheduler.js';
import { FIRST_TICK, Ticks } from './ticks.js';
import type { Timetable } from './timetable.js';

/** The seams at which another set of rules may run the simulation differently. */
export interface EngineRules {
  readonly interval: Interval;
  /** Whether a template with `cps` 0 gets to ask its token bucket, which always admits the first flow. */
  readonly asksIdleTemplates: boolean;
  /** The ports of each of a thread's client pools. */
  createPorts(pools: readonly Pool[], simulation: Simulation): ClientPorts[];
  createScheduler(setup: ThreadSetup, simulation: Simulation): Engine;
}

export const STANDARD_ENGINE_RULES: EngineRules = {
  interval: exactInterval,
  asksIdleTemplates: false,
  // Shared, so that flows never collide even where pools overlap.
  createPorts: (pools: readonly Pool[]): ClientPorts[] =>
    new Array(pools.length).fill(new ClientPorts(STANDARD_NUMBERING)),
  createScheduler: (setup: ThreadSetup): Engine => new Scheduler(setup),
};

/** All that decides which packet is sent when. */
export interface Simulation {
  readonly profile: Profile;
  readonly timetable: Timetable;
  readonly forecast: Forecast;
  readonly layout: ThreadLayout;
  /** The threads to run: all, or one shard. */
  readonly threads: readonly number[];
  readonly duration: number;
  /** `-m`, which the timetable's rates include. */
  readonly multiplier: number;
  readonly cutsOff: boolean;
  readonly seed: number;
  readonly rules: EngineRules;
}

/** How much of a whole run's amount falls to the threads that this process runs. */
export function ownPartOf(whole: number, { threads, layout }: Pick<Simulation, 'threads' | 'layout'>): number {
  return (whole * threads.length) / layout.threads;
}

export function startEngine(simulation: Simulation): Engine {
  const engines = simulation.threads.map((thread) =>
    simulation.rules.createScheduler(setUpThread(simulation, thread), simulation),
  );
  return engines.length === 1 ? engines[0] : new MergedEngines(engines);
}

function setUpThread(simulation: Simulation, thread: number): ThreadSetup {
  const { timetable, layout, rules, duration, cutsOff } = simulation;
  const { templates } = timetable;
  const kiloRates = templates.map((template) => template.kiloRate / layout.threads);
  const limits = templates.map(({ spec, kiloRate }) => {
    if (kiloRate === 0 && !rules.asksIdleTemplates) return 0;
    return spec.limit === undefined ? Number.POSITIVE_INFINITY : shareOf(spec.limit, layout.threads, thread).count;
  });
  const repeats = Float64Array.from(templates, ({ spec }, index) =>
    spec.limit === undefined ? NO_REPEAT : rules.interval(limits[index], kiloRates[index]),
  );
  const wholePeriod = rules.interval(
    1,
    sumOf(templates, (template) => template.kiloRate),
  );
  const firstTick = FIRST_TICK + (Number.isFinite(wholePeriod) ? thread * wholePeriod : 0);
  // Memory that is never written costs nothing, and growing would copy.
  const expectedFlows = Math.ceil((1.25 * simulation.forecast.openFlows) / layout.threads) + 1024;
  return {
    thread,
    timetable,
    ticks: new Ticks(kiloRates, limits, thread % templates.length),
    flows: setUpFlows(simulation, thread, expectedFlows),
    expectedFlows,
    firstTick,
    period: rules.interval(1, sumOf(kiloRates, Number)),
    stop: firstTick + duration,
    cutsOff,
    repeats,
  };
}

function setUpFlows(simulation: Simulation, thread: number, expectedFlows: number): Flows {
  const { timetable, layout, forecast } = simulation;
  const random = new Random(simulation.seed, STREAM.pools, thread);
  const clients = new ThreadPools('client', layout, thread, random);
  const servers = new ThreadPools('server', layout, thread, random);
  const sources = timetable.templates.map((template) => {
    const { spec } = template;
    return new FlowSource(
      template,
      clients.choiceFor(spec.clientPool),
      servers.choiceFor(spec.serverPool),
      fixedServerFor(spec, layout, thread),
    );
  });
  return new Flows({
    sources,
    templateOf: timetable.templateOf,
    clientPools: clients.pools,
    ports: simulation.rules.createPorts(clients.pools, simulation),
    expectedFlows,
    mostFlows: Math.ceil(LIMITS.openFlows / simulation.threads.length),
    refuseExhausted: ({ spec }: Pool, client: number, now: number): never =>
      refuseExhausted(
        spec,
        clientsNeeded(spec, forecast.ports.get(spec) ?? { held: 0, aging: 0 }, layout),
        client,
        now,
      ),
    refuseTooMany: (now: number): never =>
      refuseTooMany(`at ${inSeconds(now)} the run holds more`, simulation.profile.file),
  });
}

function fixedServerFor(
  { fixedServer, serverPool, location }: TemplateSpec,
  layout: ThreadLayout,
  thread: number,
): number | undefined {
  if (fixedServer === undefined) return undefined;
  const [{ pool }] = sharesOf(serverPool);
  return requireAddress(fixedServer + pairOffset(pool, layout, thread), pool, location) | 0;
}

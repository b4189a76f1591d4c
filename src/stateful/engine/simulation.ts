import { LIMITS } from '../../base/limits.js';
import { inSeconds } from '../../base/wording.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import { BlockPorts, blocksCanCross } from '../pools/block-ports.js';
import { ClientPorts, STANDARD_NUMBERING } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import { VariedPorts } from '../pools/varied-ports.js';
import type { Profile } from '../profile/profile.js';
import type { Engine } from './flow-batch.js';
import { Flows } from './flows.js';
import type { Forecast } from './forecast.js';
import { exactInterval } from './interval.js';
import { Jitter } from './jitter.js';
import { NO_DEMAND } from './port-demand.js';
import { clientsNeeded, refuseExhausted, refuseTooMany } from './refusals.js';
import { repeatShaperOf, repeatsOf } from './repeats.js';
import { Scheduler, type ThreadSchedule } from './scheduler.js';
import { startsOfCohorts } from './starts/cohort-starts.js';
import type { StartPlan } from './starts/start-plan.js';
import { MergedStarts, NEVER } from './starts/starts.js';
import { TickedStarts, type TickRules, tickingOf } from './starts/ticked-starts.js';
import { ThreadFlows } from './thread-flows.js';
import type { Timetable } from './timetable.js';

/** The seams at which another set of rules may run the simulation differently. */
export interface EngineRules extends TickRules {
  /** Whether `--active-flows` takes the unused gap behind a flow's last packet for a part of the flow. */
  readonly countsLastGap: boolean;
  /** The ports of each of a thread's client pools. */
  createPorts(pools: readonly Pool[], simulation: Simulation): ClientPorts[];
  createEngine(simulation: Simulation): Engine;
}

export const STANDARD_ENGINE_RULES: EngineRules = {
  interval: exactInterval,
  asksIdleTemplates: false,
  countsLastGap: false,
  createPorts(pools: readonly Pool[], { profile, timetable, seed }: Simulation): ClientPorts[] {
    const varied = profile.templates.some((spec) => spec.variesPort) ? new VariedPorts(seed) : undefined;
    const ports = blocksCanCross(timetable.templates)
      ? new BlockPorts(timetable.templates, pools, varied)
      : new ClientPorts(STANDARD_NUMBERING, varied);
    // Shared, so that flows never collide even where pools overlap.
    return new Array(pools.length).fill(ports);
  },
  createEngine: createScheduler,
};

/** All that decides which packet is sent when. */
export interface Simulation {
  readonly profile: Profile;
  readonly timetable: Timetable;
  readonly starts: StartPlan;
  readonly forecast: Forecast;
  readonly layout: ThreadLayout;
  /** The threads to run: all, or one shard. */
  readonly threads: readonly number[];
  /** How long flows start. When a count ends the run, that is a forecast. */
  readonly duration: number;
  /** Of all threads, with the profile's own multiplied by `-m`. */
  readonly count: number | undefined;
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
  return simulation.rules.createEngine(simulation);
}

function createScheduler(simulation: Simulation): Engine {
  const { timetable, threads, starts, profile, seed, cutsOff } = simulation;
  const hasJitter = profile.templates.some((spec) => spec.timing.jitter > 0);
  return new Scheduler({
    timetable,
    threads: threads.map((thread) => scheduleOf(simulation, thread)),
    ...setUpFlows(simulation, threads),
    cutsOff,
    jitter: hasJitter ? new Jitter(timetable.templates, threads, seed) : undefined,
    shapeRepeat: repeatShaperOf(starts, profile.timing.load !== undefined),
  });
}

export function scheduleOf({ starts: plan, rules, seed }: Simulation, thread: number): ThreadSchedule {
  const ticking = tickingOf(plan, thread, rules);
  const ticked = new TickedStarts(ticking);
  const parts = [...(plan.ticked.length > 0 ? [ticked] : []), ...startsOfCohorts(plan, thread, seed)];
  const lastWork = plan.shares?.lastWork ?? NEVER;
  return {
    starts: parts.length === 1 ? parts[0] : new MergedStarts(parts),
    stop: ticking.stop,
    repeats: repeatsOf(plan, thread, rules),
    countedEnd(now: number): number {
      if (plan.ticked.length > 0) return ticked.left === 0 ? now : NEVER;
      return lastWork === NEVER ? NEVER : Math.max(now, plan.load.timeAt(lastWork));
    },
  };
}

/** The flows of these threads, and how many of them to make room for. */
export function setUpFlows(
  simulation: Simulation,
  threads: readonly number[],
): { flows: Flows; expectedFlows: number } {
  const { timetable, layout, forecast, seed, rules } = simulation;
  // Memory that is never written costs nothing, and growing would copy.
  const expectedFlows = threads.length * (Math.ceil((1.25 * forecast.openFlows) / layout.threads) + 1024);
  const createPorts = (pools: readonly Pool[]): ClientPorts[] => rules.createPorts(pools, simulation);
  const setup = { templates: timetable.templates, layout, seed, createPorts };
  const flows = new Flows({
    timetable,
    threads: threads.map((thread) => new ThreadFlows(thread, setup)),
    expectedFlows,
    mostFlows: Math.ceil(LIMITS.openFlows / simulation.threads.length),
    refuseExhausted: ({ spec }: Pool, client: number, now: number): never =>
      refuseExhausted(spec, clientsNeeded(spec, forecast.ports.get(spec) ?? NO_DEMAND, layout), client, now),
    refuseTooMany: (now: number): never =>
      refuseTooMany(`at ${inSeconds(now)} the run holds more`, simulation.profile.file),
  });
  return { flows, expectedFlows };
}

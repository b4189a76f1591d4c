import { fail, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quoted } from '../base/wording.js';
import { type Platform, readPlatformFile } from '../config/platform.js';
import type { SummarySettings } from '../record/summary.js';
import { rulesFor } from '../stateful/compat/rules.js';
import { forecastRun } from '../stateful/engine/forecast.js';
import { requireFeasible } from '../stateful/engine/refusals.js';
import { ownPartOf } from '../stateful/engine/simulation.js';
import { Timetable } from '../stateful/engine/timetable.js';
import { sourceMacOf } from '../stateful/frames/link-layer.js';
import type { Traffic } from '../stateful/frames/traffic.js';
import { sliceForThread, type ThreadLayout } from '../stateful/pools/threads.js';
import { type ClientGroups, readClientGroups, requireCoverage } from '../stateful/profile/client-groups.js';
import { type Profile, type RangePoolSpec, sharesOf } from '../stateful/profile/profile.js';
import { TemplateBudget } from '../stateful/template/budget.js';
import { loadTemplates, stretchGaps } from '../stateful/template/load-templates.js';
import type { Draft } from '../stateful/template/template.js';
import { loadProfile } from './load-profile.js';
import { checkSimulationOptions, demandWhole, type SimulationOptions } from './options.js';

/** A run with everything loaded and checked, before anything is simulated or written. */
export interface Plan {
  readonly traffic: Traffic;
  readonly settings: SummarySettings;
  /** The files that were read. */
  readonly inputs: readonly string[];
}

export async function planRun(options: SimulationOptions, notify: Notify): Promise<Plan> {
  checkSimulationOptions(options);
  const { signal, mtu, flip, activeFlows, coreIndex, ipv6 = false, cutOff = false, seed = 1 } = options;
  signal?.throwIfAborted();
  const rules = rulesFor(options.compat);
  const loaded =
    typeof options.profile === 'string' ? await loadProfile(options.profile, { onNotice: notify }) : options.profile;
  for (const notice of loaded.notices) notify(notice);
  const profile = rules.adjustProfile(loaded.content, notify);
  const platform =
    options.platformFile === undefined ? undefined : await readPlatformFile(options.platformFile, notify);
  const clientGroups =
    options.clientFile === undefined ? undefined : await readClientGroups(options.clientFile, notify);
  const duration = options.duration === undefined ? durationOf(profile) : rules.roundFlag(options.duration);
  const multiplier = rules.roundFlag(options.multiplier ?? 1);
  const layout = layOutThreads(options, platform);
  checkPools(profile, layout, clientGroups, notify);

  const portLinks = platform?.portLinks ?? [];
  const applyPlugin = (draft: Draft): void =>
    draft.spec.plugin && rules.plugins[draft.spec.plugin](draft, sourceMacOf(0, portLinks));
  const templates = await loadTemplates({
    profile,
    ipv6,
    mtu,
    rules: rules.templates,
    applyPlugin,
    budget: new TemplateBudget(),
    notify,
    signal,
  });
  if (activeFlows !== undefined) stretchGaps(templates, multiplier, activeFlows);

  const timetable = new Timetable(templates, multiplier);
  const forecast = forecastRun(timetable, duration, cutOff);
  const threads = coreIndex === undefined ? [...new Array(layout.threads).keys()] : [coreIndex];
  requireFeasible(timetable, forecast, ownPartOf(1, { threads, layout }), profile.file);
  return {
    traffic: {
      simulation: {
        profile,
        timetable,
        forecast,
        layout,
        threads,
        duration,
        cutsOff: cutOff,
        seed,
        rules: rules.engine,
      },
      templates,
      packets: templates.flatMap((template) => template.packets),
      link: {
        pairs: layout.pairs,
        flip,
        vlan: profile.vlan,
        macOverride: profile.macOverride,
        portLinks,
        clientGroups,
      },
      rules: rules.output,
    },
    settings: {
      profile: profile.file,
      duration,
      multiplier,
      cutOff,
      ports: 2 * layout.pairs,
      cores: layout.threads / layout.pairs,
      coreIndex: coreIndex ?? null,
      flip: flip ?? null,
      ipv6,
      mtu: mtu ?? null,
      activeFlows: activeFlows ?? null,
      platformFile: platform?.file ?? null,
      clientFile: clientGroups?.file ?? null,
      compat: options.compat ?? null,
    },
    inputs: [
      profile.file,
      platform?.file ?? [],
      clientGroups?.file ?? [],
      profile.templates.map((spec) => spec.path),
    ].flat(),
  };
}

function durationOf({ duration, file }: Profile): number {
  return (
    duration ??
    fail('profile', 'duration is missing, expected a number of seconds; add it, or give -d', { file, line: 1 })
  );
}

function layOutThreads({ ports, cores, coreIndex }: SimulationOptions, platform: Platform | undefined): ThreadLayout {
  const pairs = (ports ?? platform?.ports ?? 2) / 2;
  const threads = pairs * (cores ?? platform?.threadsPerPair ?? 1);
  if (threads > LIMITS.threads) {
    fail(
      'limit',
      `${pairs} port pairs have ${threads} threads in all, and the limit is ${LIMITS.threads}; lower -c or --limit-ports`,
    );
  }
  demandWhole('--core_index', coreIndex, 0, threads - 1);
  return { pairs, threads };
}

/** Cuts every pool for every thread, so that each shard of a run refuses what the whole run would. */
function checkPools(profile: Profile, layout: ThreadLayout, groups: ClientGroups | undefined, notify: Notify): void {
  for (const side of ['client', 'server'] as const) {
    for (const pool of poolsInUse(profile, side)) {
      for (let thread = 0; thread < layout.threads; thread++) {
        const { ranges } = sliceForThread(pool, side, layout, thread);
        if (groups && side === 'client') for (const range of ranges) requireCoverage(groups, range);
      }
      if (side === 'client' && layout.pairs > 1 && !pool.splitsToPorts && pool.dualPortMask === 0) {
        const message = `every port pair uses the same clients of the pool ${quoted(pool.name)}, with the same ports; set dual_port_mask to keep them apart`;
        notify({ level: 'warning', message, location: pool.location });
      }
    }
  }
}

export function poolsInUse({ templates }: Profile, side: 'client' | 'server'): Set<RangePoolSpec> {
  const pools = new Set<RangePoolSpec>();
  for (const template of templates) for (const { pool } of sharesOf(template[`${side}Pool`])) pools.add(pool);
  return pools;
}

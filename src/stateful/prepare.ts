import { fail, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { sumOf, thresholdOf } from '../base/numbers.js';
import { grouped, quoted, scaled } from '../base/wording.js';
import type { Platform } from '../config/platform.js';
import { refuseValue } from '../options/option.js';
import { factorOrRate, type Rate } from '../options/rate.js';
import type { CompatMode } from '../traffic/compat/capture-rules.js';
import { type FlipMode, layOutThreads, sourceMacOf, type ThreadLayout, type ThreadSettings } from '../traffic/ports.js';
import { LINE_OVERHEAD } from '../wire/ethernet.js';
import { stretchFor } from './active-flows.js';
import { rulesFor } from './compat/choose-rules.js';
import type { Rules } from './compat/rules.js';
import { forecastRun } from './engine/forecast.js';
import { requireFeasible } from './engine/refusals.js';
import { ownPartOf, type Simulation } from './engine/simulation.js';
import { planStarts, type StartSettings } from './engine/starts/start-plan.js';
import { Timetable } from './engine/timetable.js';
import type { PreparedProfile } from './frames/prepared-profile.js';
import { forEachTypicalPacket } from './frames/typical-flow.js';
import { requireRoomForHosts } from './pools/block-ports.js';
import { sliceForThread } from './pools/threads.js';
import { type ClientGroups, requireCoverage } from './profile/client-groups.js';
import { type Profile, poolOf, type RangePoolSpec, sharesOf } from './profile/profile.js';
import type { Arrivals } from './profile/timing.js';
import { type CopyOptions, withReactFlag, withVaryFlag } from './run-copies.js';
import { TemplateBudget } from './template/budget.js';
import { type LoadSettings, loadTemplates } from './template/load-templates.js';
import { PacketStore } from './template/store/packet-store.js';

interface TimingSettings {
  readonly duration?: number;
  readonly count?: number;
  readonly arrivals?: Arrivals;
  readonly jitter?: number;
}

/** `--arrivals` and `--jitter` hold for every template, whatever the profile says. */
function withTimingFlags(profile: Profile, { arrivals, jitter }: TimingSettings): Profile {
  if (arrivals === undefined && jitter === undefined) return profile;
  const flags = { ...(arrivals !== undefined && { arrivals }), ...(jitter !== undefined && { jitter }) };
  return {
    ...profile,
    timing: { ...profile.timing, ...flags },
    templates: profile.templates.map((spec) => ({ ...spec, timing: { ...spec.timing, ...flags } })),
  };
}

/** What ends the starts at this multiplier. Either of `-d` and `--count` replaces both the profile's `duration` and its `count`. */
function startSettingsOf(profile: Profile, flags: TimingSettings): (multiplier: number) => StartSettings {
  const { timing, locations, file } = profile;
  const isByFlags = flags.duration !== undefined || flags.count !== undefined;
  const { duration, count } = isByFlags ? flags : { duration: profile.duration, count: timing.count };
  if (duration === undefined && count === undefined)
    fail('profile', 'duration is missing, expected a number of seconds; add it, or give -d or --count', {
      file,
      line: 1,
    });
  if (duration !== undefined && duration < 0) refuseValue('-d', duration, 'a number of seconds, 0 or more');
  return (multiplier) => {
    const total = isByFlags || count === undefined ? count : Math.max(1, Math.round(count * multiplier));
    if (total !== undefined && total > LIMITS.count)
      fail(
        'limit',
        `count times -m is above the limit of ${grouped(LIMITS.count)} flows; lower one of them`,
        locations.count,
      );
    return {
      duration: duration ?? Number.POSITIVE_INFINITY,
      count: total,
      countLocation: isByFlags ? undefined : locations.count,
      load: timing.load,
    };
  };
}

/**
 * The factor at which all templates together keep up this rate, at the load 1. `plain` is the replay at the factor 1.
 * With `--active-flows`, the flows get shorter as the factor grows.
 */
function multiplierFor({ value, unit }: Rate, plain: PreparedProfile, shortensFlows: boolean): number {
  if (unit === '%') fail('usage', '-m: a share of the line rate is only for streams; give a rate such as 2gbps');
  const { timetable, forecast } = plain.simulation;
  const perFlow = new Float64Array(timetable.templateCount).fill(unit === 'cps' ? 1 : 0);
  if (unit !== 'cps') {
    forEachTypicalPacket(plain, (packet, wireLength) => {
      const bits = 8 * (wireLength + (unit === 'bpsl1' ? LINE_OVERHEAD : 0));
      perFlow[timetable.templateOf[packet]] += unit === 'pps' ? 1 : bits;
    });
  }
  const parts = timetable.templates
    .map(({ spec: { cps, limit } }, index) => ({
      cps,
      limit,
      span: forecast.templates[index].span,
      each: perFlow[index],
    }))
    .filter(({ cps, limit }) => cps > 0 && limit !== 0);
  if (parts.length === 0) fail('usage', '-m: no factor gives this rate, since no template starts a flow; set cps');
  // A repeating flow's own length adds to its cycle, and no factor shortens that.
  const rateAt = (factor: number): number =>
    sumOf(parts, ({ cps, limit, span, each }) =>
      limit === undefined || span === 0 ? each * cps * factor : (each * limit) / (span + limit / (cps * factor)),
    );
  if (shortensFlows || parts.every(({ limit, span }) => limit === undefined || span === 0)) return value / rateAt(1);

  const highest = rateAt(Number.POSITIVE_INFINITY);
  if (value >= highest) {
    const found = `the templates' limits keep the rate below ${scaled(highest, unit)}`;
    fail('usage', `-m: no factor gives ${scaled(value, unit)}, since ${found}; raise limit, or shorten the gaps`);
  }
  return thresholdOf((factor) => rateAt(factor) >= value).passing;
}

/** The files of a stateful run, read and valid. */
export interface ReplayFiles {
  readonly profile: Profile;
  readonly platform: Platform | undefined;
  readonly clientGroups: ClientGroups | undefined;
}

/** The checked options that shape a replay. */
export interface ReplaySettings extends TimingSettings, CopyOptions, ThreadSettings {
  readonly multiplier?: number;
  readonly rate?: string;
  readonly cutOff?: boolean;
  readonly activeFlows?: number;
  readonly seed?: number;
  readonly react?: boolean;
  readonly ipv6?: boolean;
  readonly mtu?: number;
  readonly compat?: CompatMode;
  readonly flip?: FlipMode;
  readonly signal?: AbortSignal;
}

/** For a replay that is only measured. */
const NO_STARTS: StartSettings = { duration: 0, count: undefined, countLocation: undefined, load: undefined };

/** Loads the templates, and refuses whatever cannot be run, before anything is simulated or written. */
export async function prepareProfile(
  files: ReplayFiles,
  settings: ReplaySettings,
  notify: Notify,
): Promise<PreparedProfile> {
  const { platform, clientGroups } = files;
  const { signal, mtu, flip, activeFlows, coreIndex, ipv6 = false, cutOff = false, seed = 1 } = settings;
  const rules = await rulesFor(settings.compat);
  const profile = withReactFlag(
    withVaryFlag(withTimingFlags(rules.adjustProfile(files.profile, notify), settings), settings.vary),
    settings.react,
  );
  const duration = settings.duration && rules.roundFlag(settings.duration);
  const startSettingsAt = startSettingsOf(profile, { duration, count: settings.count });
  const wanted = factorOrRate(settings) ?? 1;
  const layout = layOutThreads(settings, platform);
  checkPools(profile, layout, clientGroups, notify);

  const portLinks = platform?.portLinks ?? [];
  const packets = new PacketStore();
  const templates = await loadTemplates({
    profile,
    store: packets,
    ipv6,
    mtu,
    rules: rules.templates,
    ...(await editorsFor(profile, rules, sourceMacOf(0, portLinks), seed, mtu, notify)),
    pads: settings.pad ?? false,
    budget: new TemplateBudget(),
    notify,
    signal,
  });
  for (const template of templates) requireRoomForHosts(template, layout, flip === 'addresses');
  const threads = coreIndex === undefined ? [...new Array(layout.threads).keys()] : [coreIndex];
  const simulationAt = (multiplier: number, startSettings: StartSettings): Simulation => {
    const stretch =
      activeFlows === undefined
        ? 1
        : stretchFor(templates, packets.gap, multiplier, activeFlows, rules.engine.countsLastGap);
    const timetable = new Timetable(templates, packets.gap, multiplier, stretch);
    const starts = planStarts(timetable.templates, layout, startSettings);
    return {
      profile,
      timetable,
      starts,
      forecast: forecastRun(timetable, starts, cutOff, rules.engine),
      layout,
      threads,
      duration: starts.expectedDuration,
      count: startSettings.count,
      multiplier,
      cutsOff: cutOff,
      seed,
      rules: rules.engine,
    };
  };
  const parts = {
    templates,
    packets,
    link: { pairs: layout.pairs, flip, vlan: profile.vlan, macOverride: profile.macOverride, portLinks, clientGroups },
    rules: rules.output,
  };
  const multiplier =
    typeof wanted === 'number'
      ? rules.roundFlag(wanted)
      : multiplierFor(wanted, { ...parts, simulation: simulationAt(1, NO_STARTS) }, activeFlows !== undefined);
  const simulation = simulationAt(multiplier, startSettingsAt(multiplier));
  requireFeasible(simulation.starts, simulation.forecast, ownPartOf(1, simulation), profile.file);
  return { ...parts, simulation };
}

/** Each is loaded only for a profile that uses it. */
async function editorsFor(
  { templates }: Profile,
  rules: Rules,
  firstSourceMac: number,
  seed: number,
  mtu: number | undefined,
  notify: Notify,
): Promise<Pick<LoadSettings, 'applyPlugin' | 'planVariation' | 'holdsIdentifiers' | 'hasPlainPayload'>> {
  const edits = templates.some(({ plugin, replaceRules }) => plugin || replaceRules.length > 0);
  const vary = templates.some(({ variesByPass }) => variesByPass) ? await import('./vary/plan.js') : undefined;
  return {
    applyPlugin: edits
      ? (await import('./plugins/plugins.js')).payloadEditor(await rules.loadPlugins(), firstSourceMac, seed, mtu)
      : () => {},
    planVariation: vary ? vary.variationPlanner(notify) : () => [],
    holdsIdentifiers: vary ? vary.holdsIdentifiers : () => false,
    hasPlainPayload: vary ? vary.hasPlainPayload : () => true,
  };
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
  const named = new Set(templates.map((spec) => poolOf(spec, side)));
  return new Set([...named].flatMap(sharesOf).map(({ pool }) => pool));
}

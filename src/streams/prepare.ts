import type { Notify } from '../base/errors.js';
import { grouped } from '../base/wording.js';
import type { LinkOverride } from '../config/link-override.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import { destinationMacOf, sourceMacOf } from '../traffic/ports.js';
import type { StatsGroup } from '../traffic/stream-marks.js';
import { rulesFor } from './compat/rules.js';
import { groupsOf } from './frames/groups.js';
import { type Pattern, patternOf } from './frames/pattern.js';
import { checkInitValue } from './profile/check-program.js';
import type { Size } from './profile/instructions.js';
import { inStreamOrder, isLatency, type Stream, type StreamProfile } from './profile/profile.js';
import { StreamDiagnostics } from './profile/stream-diagnostics.js';
import { lengthsOf } from './program/lengths.js';
import { sharedLimit } from './program/variable.js';
import { STANDARD_RULES, type StreamRules } from './rules.js';
import { type CorePlan, planCores, splitCount } from './schedule/copies.js';
import { type CoreForecast, forecastCore } from './schedule/forecast.js';
import { factorFor, type Load, loadAt, loadOf, peakOf } from './schedule/rates.js';
import { type StreamOptions, type StreamSettings, settingsOf } from './settings.js';

const LARGEST_SPLIT_CACHE = 10_000;
/** Of a copy's `flow_var_rand_limit`, by its size. */
const LARGEST_LIMIT: Readonly<Record<Size, number>> = { 1: 2 ** 8 - 1, 2: 2 ** 16 - 1, 4: 2 ** 24 - 1, 8: 2 ** 32 - 1 };

/** Of all `cores`, `members` take part. */
export function checkStreamInRun(stream: Stream, cores: number, members: number, diagnostics: Diagnostics): void {
  const { coreId, cache, program, at } = stream;
  const count = splitCount(stream, members);
  if (coreId !== undefined && coreId >= members)
    diagnostics.error(
      at('core_id'),
      `core_id: found ${coreId}, and the cores that take part end at ${members - 1}; raise -c`,
    );
  if (cache > LARGEST_SPLIT_CACHE && count > 1 && program.length > 0) {
    const expected = `at most ${grouped(LARGEST_SPLIT_CACHE)} in a stream that is split to cores`;
    diagnostics.error(at('cache'), `cache: found ${grouped(cache)}, expected ${expected}`);
  }
  for (const each of program) {
    if (each.type === 'flow_var') checkInitValue(each, diagnostics);
    if (each.type === 'tuple_flow_var' && each.limit > 0 && each.limit < cores)
      diagnostics.error(
        each.at('limit_flows'),
        `limit_flows: found ${each.limit}, expected 0, or ${cores} or more for that many cores`,
      );
    if (each.type !== 'flow_var_rand_limit') continue;
    const limit = sharedLimit(each.limit, { index: 0, count: each.splits ? count : 1 });
    if (limit > LARGEST_LIMIT[each.size]) {
      const expected = `at most ${grouped(LARGEST_LIMIT[each.size])} for size ${each.size}`;
      diagnostics.error(each.at('limit'), `limit: found ${grouped(limit)} for one core, expected ${expected}`);
    }
  }
}

/** A stateless run with everything checked and computed. What is listed by stream is in file order. */
export interface StreamRun extends StreamSettings {
  readonly profile: StreamProfile;
  readonly rules: StreamRules;
  readonly patterns: readonly Pattern[];
  /** Without FCS. */
  readonly meanLengths: readonly number[];
  /** Packets a second, while a stream sends. */
  readonly rates: readonly number[];
  readonly factor: number;
  /** TRex's estimate of the most that is sent at once. */
  readonly peak: Load;
  readonly groups: readonly StatsGroup[];
  readonly busyCores: readonly CorePlan[];
  /** For the cores that are written. */
  readonly forecasts: readonly CoreForecast[];
}

/** Refuses whatever cannot be run, before anything is simulated or written. */
export function prepareStreams(
  loaded: StreamProfile,
  portLinks: readonly LinkOverride[],
  options: StreamOptions,
  notify: Notify,
): StreamRun {
  const rules = { ...rulesFor(options.compat), ...(options.needsTimeOrder && { mergeKey: STANDARD_RULES.mergeKey }) };
  const profile = rules.adjustProfile(loaded);
  const { streams, start } = profile;
  const settings = settingsOf(options, start);
  const { cores, members, limit, duration, port } = settings;
  const ordered = inStreamOrder(streams);
  const enabled = ordered.filter((stream) => stream.isEnabled);

  const diagnostics = new StreamDiagnostics(notify);
  const meanDraws = new Map<number, number>();
  const lengths = streams.map((stream) => lengthsOf(stream, meanDraws));
  for (const stream of enabled) checkStreamInRun(stream, cores, members.length, diagnostics.about(stream));
  const groups = diagnostics.settle(groupsOf(ordered, lengths, diagnostics));

  const loads = streams.map(({ mode, index }) => loadOf(mode.rate, lengths[index].mean));
  const peak = peakOf(ordered, streams, loads, rules.trustsBursts);
  const factor = factorFor(options.rate, start, peak, notify);
  const rates = streams.map((stream) => loads[stream.index].pps * (isLatency(stream) ? 1 : factor));
  for (const stream of enabled) {
    const rate = rates[stream.index];
    if (!Number.isFinite(rate + cores / rate))
      diagnostics
        .about(stream)
        .error(stream.at('mode'), `with -m its rate comes to ${rate} packets a second; change one`);
  }
  const busyCores = planCores(enabled, diagnostics.settle(rates), members, limit);
  const forecasts = busyCores.map((plan) => forecastCore(plan, duration));
  const macs = { source: sourceMacOf(port, portLinks), destination: destinationMacOf(port, portLinks) };
  return {
    ...settings,
    ...{ profile, rules, rates, factor, busyCores },
    patterns: streams.map((stream) => patternOf(stream, groups, macs, rules)),
    meanLengths: lengths.map(({ mean }) => mean),
    peak: loadAt(peak, factor),
    groups: [...groups.values()],
    forecasts: forecasts.filter((_, index) => isWritten(busyCores[index], settings)),
  };
}

export function isWritten({ core }: CorePlan, { coreIndex }: StreamSettings): boolean {
  return coreIndex === undefined || core === coreIndex;
}

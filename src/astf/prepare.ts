// A profile joined with the flags of a run. Whatever cannot be run is refused here, before anything is written.
import { fail, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { sumOf } from '../base/numbers.js';
import { grouped, inSeconds } from '../base/wording.js';
import type { Platform } from '../config/platform.js';
import { factorOrRate, type Rate } from '../options/rate.js';
import { layOutThreads, type ThreadLayout, type ThreadSettings } from '../traffic/ports.js';
import { LINE_OVERHEAD } from '../wire/ethernet.js';
import { PortLink, sliceOf } from './addresses.js';
import { type Estimate, estimateConnections, type Forecast, forecastRun, ratesOf } from './forecast.js';
import type { AstfProfile } from './profile.js';
import { Services } from './services.js';
import { CLOCK_START, drawTable, FIRST_TICK, LEAD, rateOf, type StartPlan } from './starts.js';

/** In seconds. */
const DEFAULT_DURATION: number = 5;

/** The checked options that shape an ASTF run. */
export interface AstfSettings extends ThreadSettings {
  readonly duration?: number;
  readonly multiplier?: number;
  readonly rate?: string;
  readonly cutOff?: boolean;
  readonly seed?: number;
}

export interface PreparedAstf {
  readonly profile: AstfProfile;
  readonly services: Services;
  readonly starts: StartPlan;
  readonly layout: ThreadLayout;
  /** The threads to run: all, or one shard. */
  readonly threads: readonly number[];
  /** By physical port. */
  readonly links: readonly PortLink[];
  /** In seconds, as `-d` gives it. */
  readonly duration: number;
  readonly multiplier: number;
  readonly cutsOff: boolean;
  readonly seed: number;
  /** By template. */
  readonly estimates: readonly Estimate[];
  readonly forecast: Forecast;
}

export function prepareAstf(
  profile: AstfProfile,
  platform: Platform | undefined,
  settings: AstfSettings,
  notify: Notify,
): PreparedAstf {
  const { templates, rampSeconds, file } = profile;
  const { duration = DEFAULT_DURATION, cutOff: cutsOff = false, seed = 1, coreIndex } = settings;
  const layout = layOutThreads(settings, platform);
  const allThreads = [...new Array(layout.threads).keys()];
  // Each shard refuses what the whole run would.
  for (const pool of new Set(templates.flatMap(({ clients, servers }) => [clients, servers])))
    for (const thread of allThreads) sliceOf(pool, layout, thread);

  const links = Array.from({ length: 2 * layout.pairs }, (_, port) => new PortLink(port, platform?.portLinks ?? []));
  const services = new Services(templates);
  const estimates = estimateConnections(profile, services, links);
  const wanted = factorOrRate(settings) ?? 1;
  const multiplier = typeof wanted === 'number' ? wanted : multiplierFor(wanted, profile, estimates);
  const [rate, stop] = [rateOf(templates, multiplier), CLOCK_START + duration];
  requireTicks(rate, stop + (layout.threads - 1) / rate, file);
  if (stop < FIRST_TICK) {
    const cause = `an ASTF profile starts connections for ${inSeconds(LEAD)} less than -d says, as in TRex`;
    notify({ level: 'warning', message: `no connection starts: ${cause}; raise -d` });
  }
  const starts = { rate, threads: layout.threads, stop, rampSeconds, table: drawTable(templates, multiplier) };
  const threads = coreIndex === undefined ? allThreads : [coreIndex];
  const forecast = forecastRun(profile, estimates, starts, cutsOff, threads.length / layout.threads);
  if (forecast.open > LIMITS.astfConnections) {
    const found = `about ${grouped(forecast.open)} connections would be open at once`;
    const fix = 'lower -m, or spread the run over shards with -c and --core_index';
    fail('limit', `${found}, and the limit is ${grouped(LIMITS.astfConnections)}; ${fix}`, { file });
  }
  return {
    profile,
    services,
    starts,
    layout,
    threads,
    links,
    duration,
    multiplier,
    cutsOff,
    seed,
    estimates,
    forecast,
  };
}

function requireTicks(rate: number, lastStop: number, file: string): void {
  const found = `at ${rate.toPrecision(3)} connections a second`;
  if (lastStop + 1 / rate === lastStop && rate > 1)
    fail('limit', `${found}, time cannot advance from one tick to the next; lower cps, -m or -d`, { file });
  if (!(lastStop < LIMITS.seconds))
    fail('limit', `${found}, the run would outlast what a timestamp can hold; raise cps, or lower -d`, { file });
}

/** Returns the factor for `-m` with a unit. Packets and bits are by the estimates. */
function multiplierFor({ value, unit }: Rate, profile: AstfProfile, estimates: readonly Estimate[]): number {
  if (unit === '%') fail('usage', '-m: a share of the line rate is only for streams; give a rate such as 2gbps');
  const rates = ratesOf(profile, estimates, 1);
  const amountOf = ({ sides }: Estimate): number =>
    sumOf(sides, ({ packets, bytes }) =>
      unit === 'pps' ? packets : 8 * (bytes + (unit === 'bpsl1' ? LINE_OVERHEAD * packets : 0)),
    );
  const once = sumOf(estimates.entries(), ([index, each]) => rates[index] * (unit === 'cps' ? 1 : amountOf(each)));
  return once > 0 ? value / once : fail('usage', '-m: no factor gives this rate, since the programs send nothing');
}

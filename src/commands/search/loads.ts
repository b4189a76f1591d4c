import { BpSimError, fail, type Notify } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { loadText } from '../../judge/search/describe.js';
import type { Equivalents, PacketOutcome, ThroughputResult } from '../../judge/search/throughput.js';
import { parseRate } from '../../options/rate.js';
import type { SimulationOptions } from '../../run/options/simulation-options.js';
import { loadProfile } from '../../run/plan/load-profile.js';
import type { Plan } from '../../run/plan/plan.js';
import { planRun } from '../../run/plan/plan-run.js';
import type { Rates } from '../../traffic/traffic.js';
import { LINE_OVERHEAD } from '../../wire/ethernet.js';

/** Where the trials of a search are run: through a simulated device, or on real interfaces. */
export interface Bench {
  /** The highest load, unless the user gives one. */
  readonly max: number;
  /** The load that fills the device, if arithmetic can tell. */
  readonly predicted?: number;
  /** What a trial that is asked for again gets. */
  readonly repeats: 'remembered' | 'reseeded' | 'run';
  /** When this is aborted the search ends, without the trial that is under way. */
  readonly stop?: AbortSignal;
  /** `notify` hears what may explain the trial's loss. */
  measure(plan: Plan, onProgress: (fraction: number) => void, notify: Notify): Promise<PacketOutcome>;
}

type AllRates = ReturnType<Plan['traffic']['expectedRates']>;
type Measure = (rates: AllRates) => number;

const flowsOf: Measure = ({ origins }) => sumOf(origins, (origin) => origin.flowsPerSecond);
const packetsOf: Measure = ({ ports }) => sumOf(ports, (port) => port.packetsPerSecond);
const bitsOf: Measure = ({ ports }) => sumOf(ports, (port) => port.bitsPerSecond);
const lineBitsOf = (rates: Rates): number => rates.bitsPerSecond + 8 * LINE_OVERHEAD * rates.packetsPerSecond;

/** A profile at any load. Its rates are straight lines in `-m`, which need not start at 0: latency streams keep their rate. */
export class Loads {
  readonly unit: ThroughputResult['unit'];
  /** What the profile sends whatever `-m` is. */
  readonly fixed: number;
  private readonly loadOf: Measure;

  private constructor(
    /** At `-m 1`. */
    readonly plan: Plan,
    private readonly options: SimulationOptions,
    /** The flows of every trial, when that is fixed. */
    readonly count: number | undefined,
    private readonly once: AllRates,
    /** At `-m 2`. None where all rates are in proportion. */
    private readonly twice: AllRates | undefined,
  ) {
    this.unit = twice ? 'packets/s' : 'flows/s';
    this.loadOf = twice ? packetsOf : flowsOf;
    this.fixed = Math.max(0, this.valueAt(this.loadOf, 0));
    if (!(this.valueAt(this.loadOf, 1) > this.fixed))
      fail('profile', 'the profile has no rate that -m raises, so there is nothing to search', {
        file: plan.settings.profile,
      });
  }

  static async of({ count, ...given }: SimulationOptions, notify: Notify): Promise<Loads> {
    const profile =
      typeof given.profile === 'string'
        ? await loadProfile(given.profile, { onNotice: notify, stateless: given.stateless, signal: given.signal })
        : given.profile;
    if (profile.streams && given.limitOrLatency !== undefined)
      fail('usage', '-l: a trial is bounded by its duration; use -d');
    if (given.limitOrLatency || given.probeRate)
      fail('usage', '-l: a search times the traffic itself, and sends no probes; use --latency');
    const options = { ...given, profile, multiplier: 1, ...(profile.streams && { limit: 0 }) };
    const plan = await planRun(options, notify);
    const doubled = profile.streams && (await planRun({ ...options, multiplier: 2 }, () => {}));
    return new Loads(plan, options, count, plan.traffic.expectedRates(), doubled?.traffic.expectedRates());
  }

  /** Its notices would only repeat those of `plan`. */
  planAt(load: number, duration: number, seed: number = this.plan.seed): Promise<Plan> {
    const { options, count } = this;
    const end =
      count === undefined ? { duration: duration + (this.plan.idleSeconds ?? 0) } : { duration: undefined, count };
    return planRun({ ...options, ...end, multiplier: this.multiplierWhere(this.loadOf, load), seed }, () => {});
  }

  /** For how many seconds a trial offers its load, when `duration` is asked for. */
  timeAt(load: number, duration: number): number {
    return this.count === undefined ? duration : this.count / load;
  }

  /** For forecasts: the plan at this load if that can be run, and else the one at `-m 1`. */
  planNear(load: number): Promise<Plan> {
    return this.planAt(load, this.options.duration ?? 1).catch((error) => {
      if (error instanceof BpSimError) return this.plan;
      throw error;
    });
  }

  textOf(load: number): string {
    return `${loadText(load)} ${this.unit}`;
  }

  equivalentsOf(load: number | null): Equivalents {
    if (load === null) return { multiplier: null, packetsPerSecond: null, bitsPerSecond: null };
    const multiplier = Math.max(0, this.multiplierWhere(this.loadOf, load));
    const [packetsPerSecond, bitsPerSecond] = [packetsOf, bitsOf].map((measure) => this.valueAt(measure, multiplier));
    return { multiplier, packetsPerSecond, bitsPerSecond };
  }

  withMultiplier(multiplier: number): number {
    return this.valueAt(this.loadOf, multiplier);
  }

  /** The load at which all ports together send so many packets a second. */
  withPackets(packetsPerSecond: number): number {
    return this.loadWhere(packetsOf, packetsPerSecond);
  }

  /** The least load that fills a port's line. */
  fillingLine(bitsPerSecondOf: (port: number) => number): number {
    const loads = this.once.ports.map((_, port) =>
      this.loadWhere(({ ports }) => lineBitsOf(ports[port]), bitsPerSecondOf(port)),
    );
    return Math.min(...loads);
  }

  /** For a checked value of `--min-load` or `--max-load`. */
  parse(flag: string, load: number | string): number {
    const { unit, value } = parseRate(String(load)) ?? { unit: undefined, value: Number(load) };
    if (unit === 'cps' && this.twice) fail('usage', `${flag}: streams have no flows; give a rate such as 500kpps`);
    if (unit === 'pps') return this.withPackets(value);
    if (unit === 'bps') return this.loadWhere(bitsOf, value);
    return unit === 'bpsl1' ? this.loadWhere(({ ports }) => sumOf(ports, lineBitsOf), value) : value;
  }

  private loadWhere(measure: Measure, value: number): number {
    const multiplier = this.multiplierWhere(measure, value);
    return Number.isFinite(multiplier) ? this.withMultiplier(multiplier) : Number.POSITIVE_INFINITY;
  }

  private valueAt(measure: Measure, multiplier: number): number {
    const once = measure(this.once);
    return this.twice ? once + (multiplier - 1) * (measure(this.twice) - once) : multiplier * once;
  }

  private multiplierWhere(measure: Measure, value: number): number {
    const fixed = this.valueAt(measure, 0);
    return (value - fixed) / (measure(this.once) - fixed);
  }
}

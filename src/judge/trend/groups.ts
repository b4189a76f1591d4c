import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { Pacer } from '../../base/pacer.js';
import { counted, grouped } from '../../base/wording.js';
import { CALLER_OPTIONS, callback, SWITCH } from '../../options/kinds.js';
import { checkOptions, libraryOption, type OptionsOf, option } from '../../options/option.js';

/** Samples are scaled so that the largest is this, and are taken to be exact to 1. */
const LARGEST_SAMPLE = 8191;

/** The count, mean and spread of some samples. It grows in place. */
export class Spread {
  count = 0;
  mean = 0;
  /** The sum of the squared distances from the mean. */
  private squares = 0;

  static of(samples: readonly number[]): Spread {
    const spread = new Spread();
    for (const sample of samples) spread.include(1, sample, 0);
    return spread;
  }

  /** Dividing by the count. */
  get deviation(): number {
    return Math.sqrt(this.squares / this.count);
  }

  add({ count, mean, squares }: Spread): void {
    this.include(count, mean, squares);
  }

  private include(count: number, mean: number, squares: number): void {
    const distance = mean - this.mean;
    const share = count / (this.count + count);
    this.squares += squares + distance * distance * this.count * share;
    this.mean += distance * share;
    this.count += count;
  }
}

/** The bits that it takes to describe a group of samples as one normal distribution, as CSIT's jumpavg counts them. */
class GroupCost {
  /** By the number of samples: the bits that depend on nothing else. */
  private readonly bitsOfCount: Float64Array;

  constructor(mostSamples: number) {
    // log2 of Γ(index / 2).
    const gamma = new Float64Array(mostSamples + 2);
    gamma[1] = Math.log2(Math.PI) / 2;
    for (let index = 3; index < gamma.length; index++) gamma[index] = gamma[index - 2] + Math.log2(index / 2 - 1);
    this.bitsOfCount = gamma.map((_, count) => {
      const length = Math.log2(count * (count + 1));
      if (count < 2) return length;
      const sphere = 1 + ((count - 1) / 2) * Math.log2(Math.PI) - gamma[count - 1];
      return length + Math.log2(1 - 1 / (LARGEST_SAMPLE + 2)) + sphere + ((count - 2) / 2) * Math.log2(count);
    });
  }

  /** `previous` is the mean of the group before, if there is one. A mean close to that costs more. */
  bits({ count, mean, deviation }: Spread, previous: number | undefined): number {
    const means =
      previous === undefined
        ? LARGEST_SAMPLE + 1
        : (previous ** 2 - (previous - 1) * LARGEST_SAMPLE + LARGEST_SAMPLE ** 2 / 2) / (Math.abs(mean - previous) + 1);
    const bits = this.bitsOfCount[count] + Math.log2(means);
    return count < 2 ? bits : bits + (count - 1) * Math.log2(deviation + 1) + Math.log2(deviation + 2);
  }
}

/** One sample, or several. None is negative. */
export type TrendRun = number | readonly number[];

/** Consecutive runs that are best taken as one normal distribution. */
export interface TrendGroup {
  /** Its first run, from 0. The label belongs to that run. */
  readonly start: number;
  readonly runs: number;
  /** In the samples' unit. The mean is the trend at each of its runs. */
  readonly mean: number;
  readonly deviation: number;
  readonly label: 'normal' | 'regression' | 'progression';
  /** What it takes to describe the group. */
  readonly bits: number;
}

export const GROUP_OPTIONS = {
  lowerIsBetter: option('--lower-is-better', 'a rise is the regression, as for latency', SWITCH),
  /** Called with the share of the work that is done. */
  onProgress: libraryOption(callback<(fraction: number) => void>()),
  signal: CALLER_OPTIONS.signal,
};

export type GroupOptions = OptionsOf<typeof GROUP_OPTIONS>;

export const RUN_EXPECTED = 'a number of 0 or more, or a list of such numbers';

export function isTrendRun(run: unknown): run is TrendRun {
  const samples: unknown[] = [run].flat();
  return samples.length > 0 && samples.every((each) => typeof each === 'number' && each >= 0 && Number.isFinite(each));
}

/** A group that ends at the latest run, behind the best cut of the runs before `start`. */
interface Candidate {
  readonly start: number;
  readonly spread: Spread;
  readonly before: Cut | undefined;
}

/** The best way to cut some first runs, by its last group. */
interface Cut {
  readonly group: Omit<TrendGroup, 'label'>;
  readonly before: Cut | undefined;
  readonly totalBits: number;
}

/** Cuts a history, oldest first, into the groups of CSIT's jumpavg 0.4.2. The time grows with the square of its length. */
export async function groupRuns(runs: readonly TrendRun[], options: GroupOptions = {}): Promise<TrendGroup[]> {
  checkOptions(GROUP_OPTIONS, options, '{ lowerIsBetter: true }');
  const samples = samplesOf(runs);
  const largest = largestOf(samples.flat(), (sample) => sample);
  if (largest === 0) fail('usage', 'every sample is 0, so there is no trend to find');
  const unit = largest / LARGEST_SAMPLE;
  const cost = new GroupCost(sumOf(samples, (run) => run.length));
  const pacer = new Pacer(options.signal);
  const candidates: Candidate[] = [];
  let best: Cut | undefined;
  for (const [index, run] of samples.entries()) {
    candidates.push({ start: index, spread: new Spread(), before: best });
    best = extendAll(candidates, Spread.of(run.map((sample) => sample / unit)), cost);
    options.onProgress?.(((index + 1) / runs.length) ** 2);
    await pacer.breathe();
  }

  const groups: TrendGroup[] = [];
  for (let cut = best; cut; cut = cut.before) {
    const { start, runs, mean, deviation, bits } = cut.group;
    const gain = (mean - (cut.before?.group.mean ?? mean)) * (options.lowerIsBetter ? -1 : 1);
    const label = gain < 0 ? 'regression' : gain > 0 ? 'progression' : 'normal';
    groups.push({ start, runs, mean: mean * unit, deviation: deviation * unit, label, bits });
  }
  return groups.reverse();
}

function samplesOf(runs: readonly TrendRun[]): number[][] {
  if (!Array.isArray(runs) || runs.length === 0) fail('usage', 'there are no runs, expected a list such as [98, 101]');
  if (runs.length > LIMITS.trendRuns) {
    const limit = `the limit is ${grouped(LIMITS.trendRuns)}; leave out the oldest`;
    fail('limit', `the history has ${counted(runs.length, 'run')}, and ${limit}`);
  }
  const wrong = runs.findIndex((run) => !isTrendRun(run));
  if (wrong >= 0) fail('usage', `run ${wrong + 1} is not ${RUN_EXPECTED}`);
  return runs.map((run) => [run].flat());
}

/** Adds a run to every candidate, and returns the cheapest. Of equals the newest wins, and then the oldest. */
function extendAll(candidates: readonly Candidate[], run: Spread, cost: GroupCost): Cut {
  let best = candidates[0];
  let leastBits = Number.POSITIVE_INFINITY;
  for (let turn = 0; turn < candidates.length; turn++) {
    const candidate = candidates[turn === 0 ? candidates.length - 1 : turn - 1];
    const { spread, before } = candidate;
    spread.add(run);
    const bits = (before?.totalBits ?? 0) + cost.bits(spread, before?.group.mean);
    if (bits >= leastBits) continue;
    best = candidate;
    leastBits = bits;
  }
  const { start, spread, before } = best;
  const { mean, deviation } = spread;
  const group = {
    start,
    runs: candidates.length - start,
    mean,
    deviation,
    bits: cost.bits(spread, before?.group.mean),
  };
  return { group, before, totalBits: leastBits };
}

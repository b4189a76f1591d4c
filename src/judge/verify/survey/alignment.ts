// Which sighting of like packets belongs to which. The first or the last on each side need not, since a packet may be
// lost or a capture may start late. But traffic that is not periodic fits its own pattern of times at one delay only.
import { countWhile, sumOf } from '../../../base/numbers.js';
import { CLOCK_SLACK } from '../match/arrival.js';
import { CLEARLY } from '../match/chooser.js';

/** So many sightings judge a delay, and so many of them at least may be of one series. */
const PROBES = { all: 96, each: 12 } as const;
/** So many sightings propose delays, each to so many on either side of its place among the others. */
const PROPOSALS = { anchors: 8, reach: 8 } as const;
/** A sighting fits within so many times the lower quartile of the errors. */
const FIT_QUARTILES = 8;
/** A delay is proven by so many sightings, whose errors are so many times greater at any other. */
const PROOF = { probes: 8, ratio: 3 } as const;

type Times = readonly { readonly time: number }[];

/** The sightings of like packets on the two sides, in the order of their times, and the delay that their ends suggest. */
interface Series {
  readonly sent: Times;
  readonly received: Times;
  readonly delay: number;
}

/** A sighting on the side that has fewer, so that it most likely has a counterpart among the `others`. */
interface Probe {
  readonly time: number;
  readonly others: Times;
  /** 1 if it was sent, and -1 if it was received. */
  readonly sign: number;
  /** Where its counterpart is if the two sides begin together, and if they end together. */
  readonly places: readonly number[];
}

/** A delay that many sightings have, within the tolerance. */
interface Fit {
  readonly delay: number;
  readonly tolerance: number;
}

/** Returns the delay of each series for which the pattern of times proves one. */
export function provenDelays<S extends Series>(all: readonly S[]): Map<S, number> {
  const first = findFit(all);
  if (!first) return new Map();
  // The other direction may have a delay of its own.
  const second = findFit(all.filter((series) => !fitsMost(first, probesOf(series, PROBES.each))));
  const proven = new Map<S, number>();
  for (const series of all) {
    const probes = probesOf(series, PROBES.each);
    const score = (fit: Fit): number => fitting(fit, probes).length;
    const shift = (fit: Fit): number => Math.abs(fit.delay - series.delay);
    const fit = second && (score(second) - score(first) || shift(first) - shift(second)) > 0 ? second : first;
    const own = { delay: series.delay, tolerance: fit.tolerance };
    // A long series that fits its own delay too is periodic, and a short one may fit by chance.
    const isBetter =
      probes.length > PROOF.probes
        ? !fitsMost(own, probes)
        : score(fit) > score(own) || shift(fit) > CLEARLY * fit.tolerance;
    if (fitsMost(fit, probes) && (shift(fit) <= fit.tolerance || isBetter))
      proven.set(series, fit.delay + errorOf(fitting(fit, probes)[0], fit.delay));
  }
  return proven;
}

/** The delay that fits best, unless another would do for the same series. */
function findFit(all: readonly Series[]): Fit | undefined {
  const probes = probesOfAll(all);
  if (probes.length < PROOF.probes) return undefined;
  const proposals = proposalsOf(probes);
  const misfits = proposals.map((each) => misfitOf(probes, each));
  const delay = proposals[misfits.indexOf(Math.min(...misfits))];
  const errors = probes.map((probe) => Math.abs(errorOf(probe, delay)));
  const fit = { delay, tolerance: CLOCK_SLACK + FIT_QUARTILES * quantile(errors, 1 / 4) };
  const members = all.filter((series) => fitsMost(fit, probesOf(series, PROBES.each)));
  const witnesses = probesOfAll(members);
  const bound = misfitOf(witnesses, delay) + witnesses.length * Math.log(PROOF.ratio);
  const isRival = (other: number): boolean =>
    Math.abs(other - delay) > 2 * fit.tolerance && misfitOf(witnesses, other) < bound;
  // A queue that fills has one latency too in the end, but its first packets do not fit that.
  return witnesses.length >= PROOF.probes && fitsMost(fit, firstSent(members)) && !proposals.some(isRival)
    ? fit
    : undefined;
}

function fitting({ delay, tolerance }: Fit, probes: readonly Probe[]): Probe[] {
  return probes.filter((probe) => Math.abs(errorOf(probe, delay)) <= tolerance);
}

function fitsMost(fit: Fit, probes: readonly Probe[]): boolean {
  return 2 * fitting(fit, probes).length >= probes.length;
}

/** The value that this share of them does not exceed. */
export function quantile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.min(values.length - 1, Math.floor(share * values.length))];
}

/** How much later than `time` the nearest of the sightings is. */
export function distanceTo(sightings: Times, time: number): number {
  const next = countWhile(sightings.length, (at) => sightings[at].time < time);
  const before = next > 0 ? sightings[next - 1].time - time : Number.NEGATIVE_INFINITY;
  return next < sightings.length && sightings[next].time - time < -before ? sightings[next].time - time : before;
}

/** How much longer than `delay` the probe took, if the nearest sighting is its counterpart. */
function errorOf({ time, others, sign }: Probe, delay: number): number {
  return sign * distanceTo(others, time + sign * delay);
}

/** Logarithms need no scale for the jitter, and give little weight to the packets that were lost. */
function misfitOf(probes: readonly Probe[], delay: number): number {
  return sumOf(probes, (probe) => Math.log(CLOCK_SLACK + Math.abs(errorOf(probe, delay))));
}

function proposalsOf(probes: readonly Probe[]): number[] {
  const delays = spreadOver(probes, PROPOSALS.anchors).flatMap(({ time, others, sign, places }) =>
    places
      .flatMap((place) => others.slice(Math.max(0, place - PROPOSALS.reach), place + PROPOSALS.reach + 1))
      .map((other) => sign * (other.time - time)),
  );
  return [...new Set(delays)];
}

function firstSent(all: readonly Series[]): Probe[] {
  return all
    .slice(0, PROBES.all)
    .flatMap(({ sent, received }) =>
      sent.slice(0, PROOF.probes).map(({ time }) => ({ time, others: received, sign: 1, places: [] })),
    )
    .sort((a, b) => a.time - b.time)
    .slice(0, PROOF.probes);
}

function probesOfAll(all: readonly Series[]): readonly Probe[] {
  const each = Math.max(PROBES.each, Math.floor(PROBES.all / all.length));
  return spreadOver(
    spreadOver(all, PROBES.all).flatMap((series) => probesOf(series, each)),
    PROBES.all,
  );
}

function probesOf({ sent, received }: Series, most: number): Probe[] {
  const [own, others, sign] = sent.length <= received.length ? [sent, received, 1] : [received, sent, -1];
  return spreadOver([...own.keys()], most).map((at) => ({
    time: own[at].time,
    others,
    sign,
    places: [at, at + others.length - own.length],
  }));
}

function spreadOver<T>(items: readonly T[], most: number): readonly T[] {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, index) => items[Math.floor(((index + 1 / 2) * items.length) / most)]);
}

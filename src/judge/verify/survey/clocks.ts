// What the delays of the first packets show: how each capture's clock stands to the sender's, and how steady the latency is.
import { largestOf } from '../../../base/numbers.js';
import { CLOCK_SLACK } from '../match/arrival.js';
import { distanceTo, quantile } from './alignment.js';
import type { Layout, Sampled } from './layout.js';
import { credible, findTrails, type Sample, type Trail, timed } from './samples.js';

/** Captures that begin so many seconds apart, or less, may have one clock even if nothing shows it. */
export const NEAR_SECONDS = 600;
/** Received captures whose offsets differ by fewer seconds are taken to share a clock. */
const SHARED_SECONDS = 0.1;
/** So many arrivals of equal packets show how steady their latency is. */
const STEADINESS_SAMPLES = 32;
/** A stray lies below the lower quartile by so many interquartile ranges. */
const STRAY_RANGES = 1.5;

/** The trails whose delays are those of passing the device, in each direction. */
interface Passages {
  readonly forth: readonly Trail[];
  readonly back: readonly Trail[];
}

export function passagesOf(trails: readonly Trail[], { sent, received, reversed }: Layout, file: number): Passages {
  const sorter = received[file];
  if (reversed.size > 0)
    return {
      forth: timed(trails.filter((trail) => !reversed.has(trail))),
      back: timed(trails.filter((trail) => reversed.has(trail))),
    };
  if (!sent && !sorter) return { forth: timed(trails), back: [] };
  const sightings = (side: 'sent' | 'received'): Sample[] => credible(trails).flatMap((trail) => trail[side]);
  const wentIn = sightings('sent').filter((sample) => sent?.isInbound(sample) ?? true);
  const cameOut = sightings('received').filter((sample) => !sorter?.isInbound(sample));
  return { forth: timed(findTrails(wentIn, cameOut, true)), back: [] };
}

/** A translated packet may have been paired with a look-alike, so it does not count if its delay lies far below the rest. */
export function withoutStrays(trails: readonly Trail[], sign: number): Trail[] {
  const delays = trails.map(({ delay }) => sign * delay);
  const [low, high] = [quantile(delays, 1 / 4), quantile(delays, 3 / 4)];
  return trails.filter(({ isExact }, at) => isExact || delays[at] >= low - STRAY_RANGES * (high - low) - CLOCK_SLACK);
}

/** A received capture's clock is ahead of the sender's by so many seconds. */
export interface Offset {
  readonly seconds: number;
  readonly isSame: boolean;
}

export function findOffsets(
  { sent, received }: Sampled,
  passages: readonly Passages[],
  longestDelay: number,
): Offset[] {
  const forth = passages.map((each) =>
    leastOf(
      each.forth.map(({ delay }) => delay),
      longestDelay,
    ),
  );
  const back = passages.map((each) =>
    leastOf(
      each.back.map(({ delay }) => -delay),
      longestDelay,
    ),
  );
  const known = forth.filter((delay) => delay !== undefined);
  const isOne = [...forth, ...back].every((delay) => delay === undefined || isOneClock(delay, longestDelay));
  return received.map((samples, file) => {
    const [delay, backDelay, gap] = [forth[file], back[file], gapBetween(sent, samples)];
    if (isOne && (known.length > 0 || Math.abs(gap) < NEAR_SECONDS)) return { seconds: 0, isSame: true };
    // With a capture from each side, both directions are given the same least latency.
    if (delay !== undefined && backDelay !== undefined) return { seconds: (delay - backDelay) / 2, isSame: false };
    const shared = delay === undefined ? known : known.filter((other) => Math.abs(other - delay) < SHARED_SECONDS);
    // With nothing to go by, the first packets are taken to belong together.
    return { seconds: shared.length > 0 ? Math.min(...shared) : gap, isSame: false };
  });
}

/** Strays that lie far below the rest do not count. */
function leastOf(delays: readonly number[], longestDelay: number): number | undefined {
  const sorted = Float64Array.from(delays).sort();
  return sorted.find((delay) => delay >= sorted[sorted.length >> 1] - longestDelay);
}

/** Whether a least delay is one that a device could have caused. */
export function isOneClock(delay: number, longestDelay: number): boolean {
  return delay >= -CLOCK_SLACK && delay <= longestDelay;
}

/** How long after the first sent packet a capture begins. It is 0 when either has none. */
export function gapBetween(sent: readonly Sample[], received: readonly Sample[]): number {
  return sent.length > 0 && received.length > 0 ? received[0].time - sent[0].time : 0;
}

/** The mean distance between one latency and the next. Translated packets may be mispaired, so only their median counts. */
export function stepOfAll(trails: readonly Trail[], forth: readonly Trail[]): number {
  const exact = trails.filter(({ isExact }) => isExact).flatMap(stepOf);
  // Beside sure and exact packets, the changed ones may be lost and missed ones that merely look alike.
  const isPlain = 2 * forth.filter(({ isExact, isUnique }) => isExact && isUnique).length > forth.length;
  const changed = trails.filter(({ isExact }) => !isExact && !isPlain).flatMap(stepOf);
  return Math.max(
    largestOf(exact, (step) => step),
    changed.length > 0 ? quantile(changed, 1 / 2) : 0,
    stepAlong(forth),
  );
}

/** How much the latency of equal packets varies: twice the usual distance from where the first one's delay would put an arrival, if there are several. */
function stepOf({ sent, received, delay }: Trail): number[] {
  const captured = received.filter(({ time }) => time - delay >= sent[0].time);
  if (sent.length === 1 || captured.length <= 1) return [];
  const errors = captured.slice(1, STEADINESS_SAMPLES).map(({ time }) => Math.abs(distanceTo(sent, time - delay)));
  return [2 * quantile(errors, 1 / 2)];
}

/** The same for packets that differ. Two directions may have different delays, so only the smaller distances count. */
function stepAlong(trails: readonly Trail[]): number {
  const delays = trails.flatMap(({ isSure, delay }) => (isSure ? [delay] : []));
  const steps = delays.slice(1).map((delay, at) => Math.abs(delay - delays[at]));
  return steps.length > 0 ? 2 * quantile(steps, 1 / 4) : 0;
}

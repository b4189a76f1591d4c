import { CLOCK_SLACK, type Clock } from '../match/timing.js';
import type { Path } from './paths.js';
import type { Samples } from './samples.js';

/** Captures that begin so many seconds apart, or less, may have one clock even if nothing shows it. */
export const NEAR_SECONDS = 600;
/** Received captures whose offsets differ by less are taken to share a clock. */
const SHARED_SECONDS = 0.1;

/** The least of arrival less sending on these paths, since each capture's epoch. Strays far below the rest do not count. */
export function leastDelay(paths: readonly Path[], longestDelay: number): number | undefined {
  const delays = paths.flatMap((path) => path.delays).sort((a, b) => a - b);
  return delays.find((delay) => delay >= delays[delays.length >> 1] - longestDelay);
}

/** Whether a least delay, by clocks since 1970, is one that a device could have caused. */
export function isOneClock(delay: number, longestDelay: number): boolean {
  return delay >= -CLOCK_SLACK && delay <= longestDelay;
}

/** How long after the first sent packet a capture begins, by clocks since 1970. */
export function gapBetween(sent: Samples, received: Samples): number {
  return received.epoch - sent.epoch + (received.samples.at(0)?.time ?? 0) - (sent.samples.at(0)?.time ?? 0);
}

/** A clock for each received capture. `delays` are their least delays, where packets were found on both sides. */
export function findClocks(
  sent: Samples,
  received: readonly Samples[],
  delays: readonly (number | undefined)[],
  longestDelay: number,
): Clock[] {
  const epochs = received.map(({ epoch }) => epoch - sent.epoch);
  const known = delays.flatMap((delay, file) => (delay === undefined ? [] : [{ delay, epochs: epochs[file] }]));
  const isOne = known.every((each) => isOneClock(each.epochs + each.delay, longestDelay));
  return received.map((samples, file) => {
    const gap = gapBetween(sent, samples);
    const delay = delays[file];
    if (
      isOne &&
      (delay !== undefined || known.length > 0 || samples.samples.length === 0 || Math.abs(gap) < NEAR_SECONDS)
    )
      return {
        shift: epochs[file],
        sameClock: true,
        floor: Math.max(0, delay === undefined ? 0 : epochs[file] + delay),
      };
    const own = known.map((each) => each.epochs - epochs[file] + each.delay);
    const shared = delay === undefined ? own : own.filter((other) => Math.abs(other - delay) < SHARED_SECONDS);
    // With nothing to go by, the first packets are taken to belong together.
    return { shift: shared.length > 0 ? -Math.min(...shared) : epochs[file] - gap, sameClock: false, floor: 0 };
  });
}

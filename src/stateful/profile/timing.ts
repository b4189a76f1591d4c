// The settings that say when flows start: their keys, and what they become.
import type { Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { parseNumber } from '../../base/numbers.js';
import { SECOND } from '../../base/time-span.js';
import type { Section } from '../../config/shapes/mapping.js';
import { amount, oneOf, timeIn, whole } from '../../config/shapes/scalars.js';
import { about, listOf, type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';

export const ARRIVALS = ['ticks', 'poisson'] as const;
export type Arrivals = (typeof ARRIVALS)[number];

/** Seconds of simulated time, and the factor on every rate then. */
export type LoadPoint = readonly [number, number];

/** Undefined is for a key that is not set. */
export interface ProfileTiming {
  /** How many flows start at `-m 1`. */
  readonly count: number | undefined;
  /** In time order, and not empty. */
  readonly load: readonly LoadPoint[] | undefined;
  readonly arrivals: Arrivals | undefined;
  /** From 0 to 1. */
  readonly jitter: number | undefined;
}

/** With the profile's settings filled in. */
export interface TemplateTiming {
  readonly arrivals: Arrivals;
  readonly jitter: number;
  /** It starts flows from this time on, and before `stop`, which may be Infinity. */
  readonly start: number;
  readonly stop: number;
}

export const A_JITTER = 'a percentage from 0% to 100%, such as 20%';

/** A plain 0.5 could mean 0.5% or 50%, so only 0 may go without the sign. */
export function parseJitter(text: string): number | undefined {
  const percent = parseNumber(text.replace(/%$/, ''));
  if (percent === undefined || percent < 0 || percent > 100) return undefined;
  return percent === 0 || text.endsWith('%') ? percent / 100 : undefined;
}

const MOMENT: Shape<number> = timeIn(SECOND, 'a number of seconds', LIMITS.seconds);
const PAIRS: Shape<number[][]> = listOf({
  ...listOf(amount('a number'), 2),
  expected: 'a pair of seconds and a factor, such as [10, 0.5]',
});

const LOAD: Shape<LoadPoint[]> = {
  expected: PAIRS.expected,
  schema: { ...PAIRS.schema, minItems: 1 },
  read(node: Node, key: string, diagnostics: Diagnostics): LoadPoint[] | undefined {
    const points = PAIRS.read(node, key, diagnostics)?.map(([time, factor]): LoadPoint => [time, factor]);
    if (!points || node.kind !== 'list') return undefined;
    const refuse = (location: Location, message: string): undefined =>
      diagnostics.error(location, `${key}: ${message}`);
    if (points.length === 0) return refuse(node.location, `found an empty list, expected ${PAIRS.expected}`);
    for (const [index, [time, factor]] of points.entries()) {
      const { location } = node.items[index];
      const earliest = index > 0 ? points[index - 1][0] : 0;
      if (time < earliest)
        return refuse(location, `found the time ${time} after ${earliest}; put the pairs in time order`);
      if (time > LIMITS.seconds) return refuse(location, `found the time ${time}, expected ${MOMENT.expected}`);
      if (factor > LIMITS.loadFactor)
        return refuse(location, `found the factor ${factor}, expected one from 0 to ${LIMITS.loadFactor}`);
    }
    if (points.some(([, factor]) => factor > 0)) return points;
    return refuse(node.location, 'every factor is 0, so no flow could start; raise one');
  },
};

const SHARED_KEYS = {
  arrivals: about('Start flows on ticks, or after exponential waits', oneOf(ARRIVALS)),
  jitter: about(
    "Scale each flow's gaps by a factor of its own within this much of 1, such as 20%",
    scalar(
      A_JITTER,
      { anyOf: [{ type: 'string', pattern: '^(100(\\.0*)?|\\d?\\d(\\.\\d*)?) ?%$' }, { const: 0 }] },
      parseJitter,
    ),
  ),
};

export const PROFILE_TIMING_KEYS = {
  count: about('How many flows start in all, times -m', whole(1, LIMITS.count)),
  load: about('A factor on every rate: pairs of seconds and factor, joined by straight lines', LOAD),
  ...SHARED_KEYS,
};

export const TEMPLATE_TIMING_KEYS = {
  start: about('The second from which it starts flows', MOMENT),
  stop: about('The second from which it starts no more', MOMENT),
  ...SHARED_KEYS,
};

type ProfileValues = Section<typeof PROFILE_TIMING_KEYS>['values'];

export function readProfileTiming({ count, load, arrivals, jitter }: ProfileValues): ProfileTiming {
  return { count, load, arrivals, jitter };
}

export function readTemplateTiming(
  { values, locations }: Pick<Section<typeof TEMPLATE_TIMING_KEYS>, 'values' | 'locations'>,
  profile: ProfileValues,
  diagnostics: Diagnostics,
): TemplateTiming {
  const { start = 0, stop = Number.POSITIVE_INFINITY } = values;
  if (locations.stop && stop <= start)
    diagnostics.error(locations.stop, `stop: found ${stop}, expected a time after the template's start at ${start}`);
  return {
    arrivals: values.arrivals ?? profile.arrivals ?? 'ticks',
    jitter: values.jitter ?? profile.jitter ?? 0,
    start,
    stop,
  };
}

import { largestOf } from '../../../base/numbers.js';
import { EXACT_KEYS, type Sample, type Samples } from './samples.js';

/** A surer key is used alone if it finds this share of what the most fruitful one finds. */
const ENOUGH: number = 1 / 16;

/** The way from one station of the sent capture to one of a received capture, as its first packets show it. */
export interface Path {
  readonly file: number;
  readonly station: number;
  readonly sentStation: number;
  /** The sent packets that took it. */
  readonly sent: ReadonlySet<Sample>;
  /** They kept their tuples. */
  readonly isExact: boolean;
  /** Arrival less sending, each since its own capture's epoch, in rising order. */
  readonly delays: readonly number[];
  /** The received capture's epoch less the sent one's. */
  readonly epochs: number;
  /** What happened to most of them. `hops` is 1 where the TTL fell, and -1 where it rose. */
  readonly hops: number;
  readonly keepsMacs: boolean;
}

type Pair = readonly [sent: Sample, received: Sample];

/** Pairs received packets with sent ones. Of equal packets only the first on each side is used. */
export class PathFinder {
  private readonly firsts: Map<number, Sample>[] = [];

  constructor(private readonly sent: Samples) {}

  pathsTo(received: Samples, file: number): Path[] {
    return [...groupedBy(received.samples, ({ station }) => station)].flatMap(([station, samples]) => {
      const { pairs, key } = this.bestPairs(samples);
      return [...groupedBy(pairs, ([sent]) => sent.station)].map(([sentStation, each]) => {
        const isUsual = (holds: (pair: Pair) => boolean): boolean => 2 * each.filter(holds).length > each.length;
        const hasRisen = isUsual(([sent, arrived]) => arrived.ttl > sent.ttl);
        return {
          file,
          station,
          sentStation,
          sent: new Set(each.map(([sent]) => sent)),
          isExact: key < EXACT_KEYS,
          delays: each.map(([sent, arrived]) => arrived.time - sent.time).sort((a, b) => a - b),
          epochs: received.epoch - this.sent.epoch,
          hops: hasRisen ? -1 : Number(isUsual(([sent, arrived]) => arrived.ttl < sent.ttl)),
          keepsMacs: isUsual(([sent, arrived]) => sent.macs !== undefined && sent.macs === arrived.macs),
        };
      });
    });
  }

  private bestPairs(samples: readonly Sample[]): { pairs: Pair[]; key: number } {
    const found: Pair[][] = [];
    for (let key = 0; key < samples[0].keys.length; key++) {
      found.push(this.pairsBy(key, samples));
      if (found[key].length >= ENOUGH * samples.length) break;
    }
    const most = largestOf(found, (pairs) => pairs.length);
    const key = found.findIndex((pairs) => pairs.length >= ENOUGH * most);
    return { pairs: found[key], key };
  }

  private pairsBy(key: number, samples: readonly Sample[]): Pair[] {
    this.firsts[key] ??= firstsBy(key, this.sent.samples);
    return [...firstsBy(key, samples)].flatMap(([value, received]): Pair[] => {
      const sent = this.firsts[key].get(value);
      return sent ? [[sent, received]] : [];
    });
  }
}

/** Arrival less sending for the path's middle packet, if the clocks were the same. */
export function usualDelay({ delays, epochs }: Path): number {
  return epochs + delays[delays.length >> 1];
}

function firstsBy(key: number, samples: readonly Sample[]): Map<number, Sample> {
  const firsts = new Map<number, Sample>();
  for (const sample of samples) if (!firsts.has(sample.keys[key])) firsts.set(sample.keys[key], sample);
  return firsts;
}

export function groupedBy<T>(items: readonly T[], keyOf: (item: T) => number): Map<number, T[]> {
  const groups = new Map<number, T[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}

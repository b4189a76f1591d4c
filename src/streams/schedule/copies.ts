// Each core has its own copy of every enabled stream.

import { isDummy, isLatency, type Stream } from '../profile/profile.js';
import { type Share, WHOLE } from '../program/variable.js';

/** In seconds. */
export const PAUSED_INTERVAL = 0.1;

/** Times are in seconds. */
export interface Copy {
  readonly stream: Stream;
  /** The core's true number. */
  readonly core: number;
  readonly share: Share;
  readonly isDummy: boolean;
  /** Its turns send nothing. */
  readonly isSilent: boolean;
  /** The turns in each burst. */
  readonly burst: number;
  readonly interval: number;
  /** The waits that keep the cores in step: before a burst, and after it. */
  readonly lead: number;
  readonly lag: number;
}

export interface CorePlan {
  readonly core: number;
  /** In the order in which they start. */
  readonly copies: readonly Copy[];
  /** The index of the first of them among the copies of all cores. */
  readonly firstCopy: number;
  /** For each copy: the index of its next among these, or -1. */
  readonly nexts: readonly number[];
  /** The most turns that it takes. Infinity without a limit. */
  readonly quota: number;
}

/** How many of the cores that take part share a stream. */
export function splitCount(stream: Stream, cores: number): number {
  return stream.coreId === undefined && !isLatency(stream) && stream.mode.burst >= cores ? cores : 1;
}

/**
 * The busy cores. `ordered` holds the enabled streams in stream order, `rates` is in packets a second and in file order,
 * and `members` are the true numbers of the cores that take part.
 */
export function planCores(
  ordered: readonly Stream[],
  rates: readonly number[],
  members: readonly number[],
  limit: number,
): CorePlan[] {
  const [latency, others] = [ordered.filter(isLatency), ordered.filter((stream) => !isLatency(stream))];
  const busy = [...new Set([0, ...members])]
    .map((core) => {
      const share = { index: members.indexOf(core), count: members.length };
      const own = share.index < 0 ? [] : others.map((stream) => copyOf(stream, rates[stream.index], core, share));
      return core > 0 ? own : [...own, ...latency.map((stream) => copyOf(stream, rates[stream.index], core, WHOLE))];
    })
    .filter((copies) => copies.some((copy) => !copy.isDummy));
  let copiesBefore = 0;
  return busy.map((copies, place) => {
    const places = new Map<number | undefined, number>(copies.map(({ stream }, index) => [stream.index, index]));
    copiesBefore += copies.length;
    return {
      core: copies[0].core,
      copies,
      firstCopy: copiesBefore - copies.length,
      nexts: copies.map(({ stream }) => places.get(stream.next) ?? -1),
      quota: limit === 0 ? Infinity : Math.floor(limit / busy.length) + (place === 0 ? limit % busy.length : 0),
    };
  });
}

function copyOf(stream: Stream, rate: number, core: number, cores: Share): Copy {
  const isSplit = splitCount(stream, cores.count) > 1;
  const share = isSplit ? cores : WHOLE;
  const { index, count } = share;
  const { burst } = stream.mode;
  const gap = 1 / rate;
  const rest = burst === Infinity ? 0 : burst % count;
  const isIdle = isDummy(stream) || (!isSplit && cores.index !== (stream.coreId ?? 0));
  return {
    stream,
    core,
    share,
    isDummy: isIdle,
    isSilent: isIdle || stream.isPaused,
    burst: Math.floor(burst / count) + Number(index < rest),
    interval: stream.isPaused ? PAUSED_INTERVAL : 1 / (rate * (1 / count)),
    lead: gap * index,
    lag: gap * (index < rest ? rest - 1 - index : count - 1 - index + rest),
  };
}

/** From the end of one burst to the start of the next. */
export function burstGap({ stream, lag, lead }: Copy): number {
  return stream.mode.ibg / 1e6 + lag + lead;
}

/** When `next` starts, after a copy with this `lag` has ended at `time`. */
export function startAfter(time: number, lag: number, next: Copy): number {
  return time + lag + next.stream.isg / 1e6 + next.lead;
}

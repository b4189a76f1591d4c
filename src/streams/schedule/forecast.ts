// What a core will send, by arithmetic. Each chain is followed alone, so chains that meet are overestimated.
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { burstGap, type Copy, type CorePlan, startAfter } from './copies.js';
import { refuseEndless, refuseTooLate } from './refusals.js';

const BISECTIONS = 36;
/** The digits of a time that bisection gets right. */
const DIGITS = 9;

/** A copy that starts at `begin`, and within a loop again after each `period`. */
interface Start {
  readonly copy: Copy;
  readonly begin: number;
  period: number;
  rounds: number;
}

export interface CoreForecast {
  /** About how many packets each copy sends. */
  readonly sends: ReadonlyMap<Copy, number>;
  /** In seconds: the last turn, and the first that is not taken or else the last again. */
  readonly end: number;
  readonly span: number;
}

/** Refuses a run that cannot end. `duration` is Infinity for none. */
export function forecastCore(plan: CorePlan, duration: number): CoreForecast {
  const { quota } = plan;
  const starts = startsOn(plan);
  const turnsBy = (time: number): number => sumOf(starts, (start) => turnsOf(start, time));
  const lastTurn = largestOf(
    starts,
    ({ copy, begin, period, rounds }) => begin + times(rounds - 1, period) + lengthOf(copy),
  );
  const horizon = Math.min(duration, lastTurn, LIMITS.seconds);
  if (quota === Infinity) {
    const isEndless = (start: Start): boolean =>
      duration < Infinity
        ? turnsOf(start, horizon) > Number.MAX_SAFE_INTEGER
        : start.rounds * start.copy.burst * start.copy.stream.mode.bursts === Infinity;
    const endless = starts.find(isEndless);
    if (endless) refuseEndless(endless.copy.stream, duration < Infinity);
  }
  const reachable = turnsBy(horizon);
  if (reachable < quota && Math.min(duration, lastTurn) > horizon) refuseTooLate(plan.copies[0].stream);
  const timeOfTurn = (turn: number): number =>
    reachable < turn ? horizon : firstTime((time) => turnsBy(time) >= turn, horizon);
  const end = timeOfTurn(quota);
  const turns = starts.map((start) => Math.min(quota, turnsOf(start, end)));
  const part = Math.min(1, quota / sumOf(turns, Number));
  const sends = new Map<Copy, number>();
  for (const [index, { copy }] of starts.entries())
    if (!copy.isSilent) sends.set(copy, (sends.get(copy) ?? 0) + part * turns[index]);
  return { sends, end: Number(end.toPrecision(DIGITS)), span: Number(timeOfTurn(quota + 1).toPrecision(DIGITS)) };
}

/** A product in which 0 wins over Infinity. */
function times(count: number, each: number): number {
  return count === 0 || each === 0 ? 0 : count * each;
}

function burstPeriod(copy: Copy): number {
  return times(copy.burst - 1, copy.interval) + burstGap(copy);
}

/** From a copy's first turn to its last. */
function lengthOf(copy: Copy): number {
  return times(copy.stream.mode.bursts - 1, burstPeriod(copy)) + times(copy.burst - 1, copy.interval);
}

/** How many of `count` evenly spaced things, besides the first, have begun after this time. */
function further(count: number, period: number, elapsed: number): number {
  return period === 0 ? count - 1 : Math.min(count - 1, Math.floor(Math.max(0, elapsed) / period));
}

function turnsOf({ copy, begin, period, rounds }: Start, time: number): number {
  if (time < begin) return 0;
  const { burst, interval, stream } = copy;
  const round = further(rounds, period, time - begin);
  const inRound = time - begin - times(round, period);
  const bursts = further(stream.mode.bursts, burstPeriod(copy), inRound);
  const inBurst = 1 + further(burst, interval, inRound - times(bursts, burstPeriod(copy)));
  return times(times(round, stream.mode.bursts) + bursts, burst) + inBurst;
}

/** The earliest time, up to `latest`, from which on a test holds. */
function firstTime(holds: (time: number) => boolean, latest: number): number {
  if (holds(0)) return 0;
  let high = latest;
  while (high > 1e-12 && holds(high / 16)) high /= 16;
  for (let step = 0, low = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (holds(middle)) high = middle;
    else low = middle;
  }
  return high;
}

function startsOn(plan: CorePlan): Start[] {
  const endless = new Set<Copy>();
  const starts = plan.copies.flatMap((copy, index) => (copy.stream.startsItself ? chainOn(plan, index) : []));
  // A copy that never ends starts only once.
  return starts
    .sort((a, b) => a.begin - b.begin)
    .filter(({ copy }) => lengthOf(copy) < Infinity || endless.size < endless.add(copy).size);
}

function chainOn({ copies, nexts }: CorePlan, first: number): Start[] {
  const chain = new Map<number, Start>();
  let index = first;
  let begin = startAfter(0, 0, copies[first]);
  while (!chain.has(index)) {
    const copy = copies[index];
    chain.set(index, { copy, begin, period: 0, rounds: 1 });
    index = nexts[index];
    if (index < 0 || copy.stream.actionCount === 1 || copy.stream.mode.bursts === Infinity) return [...chain.values()];
    begin = startAfter(begin + lengthOf(copy), copy.lag, copies[index]);
  }
  const starts = [...chain.values()];
  const loop = starts.slice([...chain.keys()].indexOf(index));
  const counts = loop.map(({ copy }) => copy.stream.actionCount || Infinity);
  const rounds = counts.reduce((a, b) => Math.min(a, b));
  const last = counts.indexOf(rounds);
  for (const [place, start] of loop.entries()) {
    start.period = begin - loop[0].begin;
    start.rounds = place <= last ? rounds : rounds - 1;
  }
  return starts;
}

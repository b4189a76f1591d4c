// What a core will send, by arithmetic. Each chain is followed alone, so chains that meet are overestimated.
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { burstGap, type Copy, type CorePlan, startAfter } from './copies.js';
import { refuseEndless, refuseTooLate } from './refusals.js';

/** Each step of a bisection visits every start, so with many of them the times are found only roughly. */
const PRECISION = { fine: { steps: 36, digits: 9 }, rough: { steps: 12, digits: 3 }, fineUpTo: 200 } as const;

/** A copy that starts at `begin`, and within a loop again after each `period`. It keeps its own numbers, for speed. */
class Start {
  period = 0;
  rounds = 1;
  /** From the copy's first turn to its last. */
  readonly length: number;
  private readonly burst: number;
  private readonly bursts: number;
  private readonly interval: number;
  private readonly burstPeriod: number;

  constructor(
    readonly copy: Copy,
    readonly begin: number,
  ) {
    this.burst = copy.burst;
    this.bursts = copy.stream.mode.bursts;
    this.interval = copy.interval;
    const burstLength = times(this.burst - 1, this.interval);
    this.burstPeriod = burstLength + burstGap(copy);
    this.length = times(this.bursts - 1, this.burstPeriod) + burstLength;
  }

  turnsBy(time: number): number {
    const { begin, period, burst, bursts, burstPeriod } = this;
    if (time < begin) return 0;
    const roundsDone = further(this.rounds, period, time - begin);
    const inRound = time - begin - times(roundsDone, period);
    const burstsDone = further(bursts, burstPeriod, inRound);
    const inBurst = 1 + further(burst, this.interval, inRound - times(burstsDone, burstPeriod));
    return times(times(roundsDone, bursts) + burstsDone, burst) + inBurst;
  }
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
  const { steps, digits } = starts.length > PRECISION.fineUpTo ? PRECISION.rough : PRECISION.fine;
  const turnsBy = (time: number): number => starts.reduce((sum, start) => sum + start.turnsBy(time), 0);
  const lastTurn = largestOf(starts, ({ begin, period, rounds, length }) => begin + times(rounds - 1, period) + length);
  const horizon = Math.min(duration, lastTurn, LIMITS.seconds);
  if (quota === Infinity) {
    const isEndless = (start: Start): boolean =>
      duration < Infinity
        ? start.turnsBy(horizon) > Number.MAX_SAFE_INTEGER
        : start.rounds * start.copy.burst * start.copy.stream.mode.bursts === Infinity;
    const endless = starts.find(isEndless);
    if (endless) refuseEndless(endless.copy.stream, duration < Infinity);
  }
  const reachable = turnsBy(horizon);
  if (reachable < quota && Math.min(duration, lastTurn) > horizon) refuseTooLate(plan.copies[0].stream);
  const timeOfTurn = (turn: number): number =>
    reachable < turn ? horizon : firstTime((time) => turnsBy(time) >= turn, horizon, steps);
  const end = timeOfTurn(quota);
  const span = timeOfTurn(quota + 1);
  const tidied = (time: number): number => (time === horizon ? time : Number(time.toPrecision(digits)));
  const turns = starts.map((start) => Math.min(quota, start.turnsBy(end)));
  const part = Math.min(1, quota / sumOf(turns, Number));
  const sends = new Map<Copy, number>();
  for (const [index, { copy }] of starts.entries())
    if (!copy.isSilent) sends.set(copy, (sends.get(copy) ?? 0) + part * turns[index]);
  return { sends, end: tidied(end), span: tidied(span) };
}

/** Returns a copy that sends for ever without taking time, if there is one. */
export function findTimelessLoop(plan: CorePlan): Copy | undefined {
  return startsOn(plan).find((start) => start.turnsBy(start.begin) === Infinity)?.copy;
}

/** A product in which 0 wins over Infinity. */
function times(count: number, each: number): number {
  return count === 0 || each === 0 ? 0 : count * each;
}

/** How many of `count` evenly spaced things, besides the first, have begun after this time. */
function further(count: number, period: number, elapsed: number): number {
  return period === 0 ? count - 1 : Math.min(count - 1, Math.floor(Math.max(0, elapsed) / period));
}

/** The earliest time, up to `latest`, from which on a test holds. */
function firstTime(holds: (time: number) => boolean, latest: number, steps: number): number {
  if (holds(0)) return 0;
  let high = latest;
  while (high > 1e-12 && holds(high / 16)) high /= 16;
  for (let step = 0, low = 0; step < steps; step++) {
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
    .filter(({ copy, length }) => length < Infinity || endless.size < endless.add(copy).size);
}

function chainOn({ copies, nexts }: CorePlan, first: number): Start[] {
  const chain = new Map<number, Start>();
  let index = first;
  let begin = startAfter(0, 0, copies[first]);
  while (!chain.has(index)) {
    const copy = copies[index];
    const start = new Start(copy, begin);
    chain.set(index, start);
    index = nexts[index];
    if (index < 0 || copy.stream.actionCount === 1 || copy.stream.mode.bursts === Infinity) return [...chain.values()];
    begin = startAfter(begin + start.length, copy.lag, copies[index]);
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

import type { LoadPoint } from '../../profile/timing.js';
import { FIRST_TICK } from '../ticks.js';
import { NEVER } from './starts.js';

/**
 * `load`, as a clock that runs at the pace of the factor. Its reading is the *work*: the seconds that a steady run would
 * need to start as many flows. Flows are spaced in work, so one curve bends every kind of arrival.
 */
export class LoadCurve {
  /** From this time on the factor is 0 for good. Else `NEVER`. */
  readonly end: number;
  readonly highest: number;
  /** Where each straight piece begins, from the first tick on. The last piece is level and endless. */
  readonly times: number[] = [];
  private readonly factors: number[] = [];
  private readonly slopes: number[] = [];
  private readonly works: number[] = [];

  /** Before the first point and after the last, the factor is that point's. */
  constructor(points: readonly LoadPoint[] = [[0, 1]]) {
    let work = 0;
    let end = FIRST_TICK;
    let highest = 0;
    for (const [index, [from, level]] of [[0, points[0][1]], ...points].entries()) {
      const [until, next] = points.at(index) ?? [NEVER, level];
      const time = Math.max(from, FIRST_TICK);
      if (until <= time) continue;
      const slope = (next - level) / (until - from);
      const factor = level + slope * (time - from);
      this.times.push(time);
      this.factors.push(factor);
      this.slopes.push(slope);
      this.works.push(work);
      work += ((factor + next) / 2) * (until - time);
      if (factor + next > 0) end = until;
      highest = Math.max(highest, factor, next);
    }
    this.end = end;
    this.highest = highest;
  }

  workAt(time: number): number {
    const within = Math.max(FIRST_TICK, Math.min(time, this.end));
    if (within === NEVER) return NEVER;
    const piece = lastAtMost(this.times, within);
    const seconds = within - this.times[piece];
    return this.works[piece] + seconds * (this.factors[piece] + (this.slopes[piece] * seconds) / 2);
  }

  /** Where the clock stands still at this reading, the time at which it moves on. Never after `end`. */
  timeAt(work: number): number {
    const piece = lastAtMost(this.works, work);
    const rest = work - this.works[piece];
    const factor = this.factors[piece];
    // The root of the quadratic, in the form that loses no digits when the slope is small.
    const reached = Math.sqrt(Math.max(0, factor * factor + 2 * this.slopes[piece] * rest));
    const seconds = rest > 0 ? (2 * rest) / (factor + reached) : 0;
    return Math.min(this.times[piece] + seconds, this.end);
  }
}

/** The index of the last of these rising values that is not above `value`, or 0. */
function lastAtMost(values: readonly number[], value: number): number {
  let low = 0;
  for (let high = values.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

import { sumOf } from '../../base/numbers.js';
import type { Stage } from './goals.js';
import type { Bounds } from './ladder.js';
import type { Trial } from './trial.js';

/** The trials so far, by rung. Each counts for every goal and stage. */
export class Evidence {
  private readonly byRung: Map<number, Trial[]> = new Map();

  add(rung: number, trial: Trial): void {
    const trials = this.byRung.get(rung) ?? [];
    trials.push(trial);
    this.byRung.set(rung, trials);
  }

  /** The relevant bounds: the lowest upper bound, and the highest lower bound below that. */
  bounds(stage: Stage): Bounds {
    let lo: number | undefined;
    for (const [rung, trials] of [...this.byRung].sort(([a], [b]) => a - b)) {
      const verdict = judgeLoad(trials, stage);
      if (verdict === 'upper') return { lo, hi: rung };
      if (verdict === 'lower') lo = rung;
    }
    return { lo };
  }

  /** The loss ratio by which the conditional throughput lies below a lower bound. */
  typicalLoss(rung: number, { final, sum, exceed }: Stage): number {
    const full = (this.byRung.get(rung) ?? []).filter(({ duration }) => duration >= final);
    const allTime = sumOf(full, ({ time }) => time);
    let wanted = Math.max(sum, allTime) * (1 - exceed);
    let ratio = 0;
    for (const { lossRatio, time } of full.sort((a, b) => a.lossRatio - b.lossRatio)) {
      if (wanted <= 0) break;
      ratio = lossRatio;
      wanted -= time;
    }
    return ratio;
  }
}

export function judgeLoad(
  trials: readonly Pick<Trial, 'duration' | 'time' | 'lossRatio'>[],
  { loss, exceed, final, sum }: Omit<Stage, 'span'>,
): 'lower' | 'upper' | 'undecided' {
  const timeOf = (isGood: boolean, isFull: boolean): number =>
    sumOf(trials, ({ lossRatio, duration, time }) =>
      lossRatio <= loss === isGood && duration >= final === isFull ? time : 0,
    );
  const goodFull = timeOf(true, true);
  const excused = (timeOf(true, false) * exceed) / (1 - exceed);
  const bad = timeOf(false, true) + Math.max(0, timeOf(false, false) - excused);
  const whole = Math.max(goodFull + bad, sum);
  if (bad > whole * exceed) return 'upper';
  // All time that is still missing is taken to be bad.
  return whole - goodFull <= whole * exceed ? 'lower' : 'undecided';
}

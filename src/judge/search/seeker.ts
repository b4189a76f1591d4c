import { sumOf } from '../../base/numbers.js';
import type { Stage } from './goals.js';
import { type Bounds, isInside, type Ladder, split } from './ladder.js';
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

/** The trial that a goal wants next. */
export interface Proposal {
  readonly seeker: Seeker;
  readonly rung: number;
  readonly duration: number;
  /** How far it goes from what is known, in rungs. */
  readonly reach: number;
  /** For a step outwards: the bound that it becomes if the step was too short. */
  readonly extends?: keyof Bounds;
}

/** Takes one goal through its stages, choosing loads as CSIT's MLRsearch does. */
export class Seeker {
  private index = -1;
  /** Where the stage before ended, which is where this one looks first. */
  private pair: Bounds = {};
  /** How far the next step outwards goes, in rungs. */
  private step = 0;

  constructor(
    private readonly stages: readonly Stage[],
    private readonly ladder: Ladder,
    private readonly evidence: Evidence,
    startingPair: Bounds,
  ) {
    this.enterNextStage(startingPair);
  }

  /** Nothing while the goal is reached. `sharedStep` is the reach of the last trial, whichever goal asked for it. */
  propose(sharedStep: number): Proposal | undefined {
    for (;;) {
      const stage = this.stages[this.index];
      const bounds = this.evidence.bounds(stage);
      const choice = this.choose(bounds, stage.span, Math.max(this.step, sharedStep));
      if (choice) return { ...choice, seeker: this, duration: stage.final };
      // The goal stays in its last stage, since another goal's trials may yet overturn one of its bounds.
      if (this.index === this.stages.length - 1) return undefined;
      this.enterNextStage(bounds);
    }
  }

  /** After the trial of this goal's proposal. Returns the new shared step. */
  learn(proposal: Proposal): number {
    const wasTooShort =
      proposal.extends && this.evidence.bounds(this.stages[this.index])[proposal.extends] === proposal.rung;
    if (!wasTooShort) return proposal.reach;
    this.step *= 2;
    return this.step;
  }

  private enterNextStage(pair: Bounds): void {
    this.index++;
    this.pair = pair;
    this.step = 2 * Math.max(this.stages[this.index].span, distanceOf(pair) ?? 0);
  }

  private choose(bounds: Bounds, span: number, step: number): Omit<Proposal, 'seeker' | 'duration'> | undefined {
    const { lo, hi } = bounds;
    if ((distanceOf(bounds) ?? Number.POSITIVE_INFINITY) <= span) return undefined;
    const known = this.rungsOfPair(span).find((rung) => isInside(rung, bounds));
    if (known !== undefined) return this.settleOn(known, span, span);

    const outwards = (wish: number, bound: keyof Bounds): Pick<Proposal, 'rung' | 'reach' | 'extends'> | undefined => {
      const rung = this.ladder.fit(wish, bounds, span);
      return rung === undefined ? undefined : { rung, reach: step, extends: bound };
    };
    const down = hi === undefined ? undefined : outwards(hi - step, 'hi');
    const up = lo === undefined ? undefined : outwards(lo + step, 'lo');
    if (lo === undefined || hi === undefined) return down ?? up;

    const middle = split(lo, hi, span);
    if (down && middle < down.rung && down.rung < (this.pair.hi ?? 0)) return down;
    if (up && (this.pair.lo ?? middle) < up.rung && up.rung < middle) return up;
    return this.settleOn(middle, Math.min(middle - lo, hi - middle), span);
  }

  private settleOn(rung: number, reach: number, span: number): Pick<Proposal, 'rung' | 'reach'> {
    this.step = 2 * Math.max(reach, span);
    return { rung, reach };
  }

  /** The pair's middle, if that halves it to `span`, and then its ends. */
  private rungsOfPair(span: number): number[] {
    const { lo, hi } = this.pair;
    if (lo === undefined || hi === undefined) return [lo ?? hi ?? []].flat();
    return hi - lo > span && hi - lo <= 2 * span ? [split(lo, hi, span), lo, hi] : [lo, hi];
  }
}

function distanceOf({ lo, hi }: Bounds): number | undefined {
  return lo === undefined || hi === undefined ? undefined : hi - lo;
}

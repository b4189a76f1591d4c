// The random parts of `impair`.
import type { Random } from '../../base/random.js';

export const DISTRIBUTIONS = ['uniform', 'normal', 'pareto', 'paretonormal'] as const;
export type Distribution = (typeof DISTRIBUTIONS)[number];

/** Both are from 0 to 1. */
export interface Chance {
  readonly probability: number;
  readonly correlation: number;
}

/** The probabilities have the names of tc-netem's manual. */
export type LossModel =
  | ({ readonly kind: 'random' } & Chance)
  | {
      readonly kind: 'gemodel';
      readonly p: number;
      readonly r: number;
      readonly badLoss: number;
      readonly goodLoss: number;
    }
  | {
      readonly kind: 'state';
      readonly p13: number;
      readonly p31: number;
      readonly p32: number;
      readonly p23: number;
      readonly p14: number;
    };

/** Says of each packet in turn whether it is hit. */
export type Trial = () => boolean;

/** As in netem's tables, no draw lies further from 0. */
export const WIDEST = 4;

function pareto(random: Random): number {
  return (4 / 3) * (1 / Math.cbrt(1 - random.uniform()) - 1.5);
}

/** A draw has mean 0, and is in units of the jitter. */
const DEVIATES: Readonly<Record<Distribution, (random: Random) => number>> = {
  uniform: (random) => 2 * random.uniform() - 1,
  normal: (random) => random.normal(),
  pareto,
  paretonormal: (random) => (random.normal() + 3 * pareto(random)) / 4,
};

const DRAWN_AHEAD = 128;

/** Repeats its last draw with the probability `correlation`. Neighbours then have just that correlation, and the distribution stays. */
export class Draws {
  /** They are drawn ahead, since the processor then works on several at once. */
  private readonly values: Float64Array = new Float64Array(DRAWN_AHEAD).fill(Number.NaN);
  private used: number = DRAWN_AHEAD;

  constructor(
    private readonly random: Random,
    private readonly correlation: number,
    private readonly distribution: Distribution,
  ) {}

  next(): number {
    if (this.used === DRAWN_AHEAD) this.drawAhead();
    return this.values[this.used++];
  }

  private drawAhead(): void {
    const { random, correlation, values } = this;
    const deviate = DEVIATES[this.distribution];
    let value = values[DRAWN_AHEAD - 1];
    for (let index = 0; index < DRAWN_AHEAD; index++) {
      const isRepeated = correlation > 0 && random.uniform() < correlation && !Number.isNaN(value);
      if (!isRepeated) value = Math.max(-WIDEST, Math.min(WIDEST, deviate(random)));
      values[index] = value;
    }
    this.used = 0;
  }
}

export function chanceTrial({ probability, correlation }: Chance, random: Random): Trial {
  let last: boolean | undefined;
  return () => {
    if (last === undefined || correlation === 0 || random.uniform() >= correlation)
      last = random.uniform() < probability;
    return last;
  };
}

export function lossTrial(model: LossModel, random: Random): Trial {
  if (model.kind === 'random') return chanceTrial(model, random);
  if (model.kind === 'gemodel') {
    let isBad = false;
    return () => {
      const isLost = random.uniform() < (isBad ? model.badLoss : model.goodLoss);
      if (random.uniform() < (isBad ? model.r : model.p)) isBad = !isBad;
      return isLost;
    };
  }
  // 1 is good reception, 2 good reception within a burst, 3 a loss in a burst, and 4 a lone loss.
  let state = 1;
  return () => {
    const draw = random.uniform();
    if (state === 1) state = draw < model.p14 ? 4 : draw < model.p14 + model.p13 ? 3 : 1;
    else if (state === 2) state = draw < model.p23 ? 3 : 2;
    else if (state === 3) state = draw < model.p32 ? 2 : draw < model.p32 + model.p31 ? 1 : 3;
    else state = 1;
    return state >= 3;
  };
}

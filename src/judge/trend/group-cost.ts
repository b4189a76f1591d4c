/** Samples are scaled so that the largest is this, and are taken to be exact to 1. */
export const LARGEST_SAMPLE = 8191;

/** The count, mean and spread of some samples. It grows in place. */
export class Spread {
  count = 0;
  mean = 0;
  /** The sum of the squared distances from the mean. */
  private squares = 0;

  static of(samples: readonly number[]): Spread {
    const spread = new Spread();
    for (const sample of samples) spread.include(1, sample, 0);
    return spread;
  }

  /** Dividing by the count. */
  get deviation(): number {
    return Math.sqrt(this.squares / this.count);
  }

  add({ count, mean, squares }: Spread): void {
    this.include(count, mean, squares);
  }

  private include(count: number, mean: number, squares: number): void {
    const distance = mean - this.mean;
    const share = count / (this.count + count);
    this.squares += squares + distance * distance * this.count * share;
    this.mean += distance * share;
    this.count += count;
  }
}

/** The bits that it takes to describe a group of samples as one normal distribution, as CSIT's jumpavg counts them. */
export class GroupCost {
  /** By the number of samples: the bits that depend on nothing else. */
  private readonly bitsOfCount: Float64Array;

  constructor(mostSamples: number) {
    // log2 of Γ(index / 2).
    const gamma = new Float64Array(mostSamples + 2);
    gamma[1] = Math.log2(Math.PI) / 2;
    for (let index = 3; index < gamma.length; index++) gamma[index] = gamma[index - 2] + Math.log2(index / 2 - 1);
    this.bitsOfCount = gamma.map((_, count) => {
      const length = Math.log2(count * (count + 1));
      if (count < 2) return length;
      const sphere = 1 + ((count - 1) / 2) * Math.log2(Math.PI) - gamma[count - 1];
      return length + Math.log2(1 - 1 / (LARGEST_SAMPLE + 2)) + sphere + ((count - 2) / 2) * Math.log2(count);
    });
  }

  /** `previous` is the mean of the group before, if there is one. A mean close to that costs more. */
  bits({ count, mean, deviation }: Spread, previous: number | undefined): number {
    const means =
      previous === undefined
        ? LARGEST_SAMPLE + 1
        : (previous ** 2 - (previous - 1) * LARGEST_SAMPLE + LARGEST_SAMPLE ** 2 / 2) / (Math.abs(mean - previous) + 1);
    const bits = this.bitsOfCount[count] + Math.log2(means);
    return count < 2 ? bits : bits + (count - 1) * Math.log2(deviation + 1) + Math.log2(deviation + 2);
  }
}

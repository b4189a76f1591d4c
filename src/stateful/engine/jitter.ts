import { grown } from '../../base/numbers.js';
import { Random, STREAM } from '../../base/random.js';
import type { TimedTemplate } from './timetable.js';

/** The factor on each open flow's gaps. */
export class Jitter {
  /** By slot. */
  factors: Float64Array = new Float64Array(1024);
  private readonly widths: Float64Array;
  private readonly randoms: readonly Random[];

  constructor(templates: readonly TimedTemplate[], threads: readonly number[], seed: number) {
    this.widths = Float64Array.from(templates, ({ spec }) => spec.timing.jitter);
    this.randoms = threads.map((thread) => new Random(seed, STREAM.jitter, thread));
  }

  /** Every flow draws, so that jitter on one template leaves the factors of the others alone. `thread` indexes the constructor's list. */
  draw(slot: number, template: number, thread: number): void {
    if (slot >= this.factors.length) this.factors = grown(this.factors, 2 * slot);
    this.factors[slot] = 1 + this.widths[template] * (2 * this.randoms[thread].uniform() - 1);
  }
}

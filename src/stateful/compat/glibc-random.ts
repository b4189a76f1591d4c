import type { WordSource } from '../../base/random.js';

const DEGREE = 31;
const SEPARATION = 3;
const DISCARDED = 310;

/** The values of glibc's rand() with seed 1: each term is the sum of those 31 and 3 places back. */
export class GlibcRandom implements WordSource {
  private readonly terms: Int32Array = new Int32Array(DEGREE);
  private at = SEPARATION;

  constructor() {
    this.terms[0] = 1;
    for (let index = 1; index < DEGREE; index++) this.terms[index] = (16_807 * this.terms[index - 1]) % (2 ** 31 - 1);
    for (let count = 0; count < DISCARDED; count++) this.nextWord();
  }

  nextWord(): number {
    const { terms, at } = this;
    terms[at] += terms[(at + DEGREE - SEPARATION) % DEGREE];
    this.at = (at + 1) % DEGREE;
    return terms[at] >>> 1;
  }
}

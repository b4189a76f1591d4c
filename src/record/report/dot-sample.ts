import { Random } from '../../base/random.js';

const MOST_DOTS = 20_000;

/** A bounded sample of the packets. Whenever it is full, about half of it is dropped and the rate halves. */
export class DotSample {
  count = 0;
  /** One packet in this many is kept. */
  thinning = 1;
  readonly times: Float64Array = new Float64Array(MOST_DOTS);
  readonly flows: Float64Array = new Float64Array(MOST_DOTS);
  readonly templates: Int32Array = new Int32Array(MOST_DOTS);
  /** Every n-th packet would beat against the flows' own rhythm, and show a pattern that is not there. */
  private readonly random: Random = new Random(0, 0, 0);

  offer(time: number, flow: number, template: number): void {
    if (this.thinning > 1 && (this.random.nextWord() >>> 0) * this.thinning >= 2 ** 32) return;
    if (this.count === MOST_DOTS) this.halve();
    this.times[this.count] = time;
    this.flows[this.count] = flow;
    this.templates[this.count++] = template;
  }

  private halve(): void {
    this.count = 0;
    this.thinning *= 2;
    for (let index = 0; index < MOST_DOTS; index++) {
      if (this.random.nextWord() < 0) continue;
      this.times[this.count] = this.times[index];
      this.flows[this.count] = this.flows[index];
      this.templates[this.count++] = this.templates[index];
    }
  }
}

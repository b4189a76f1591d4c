/** The first tick of thread 0, in seconds. */
export const FIRST_TICK = 0.01;
export const NO_FLOW = -1;

const BUCKET_SIZE = 100;
/** A template's fields. */
const RATE = 0;
const LIMIT = 1;
const LEVEL = 2;
/** When it was last asked, or 0 for never. */
const NOTED = 3;
const STARTED = 4;
const STRIDE = 5;

/** Decides on each tick which template, if any, starts a flow. */
export class Ticks {
  /** A tick has found every template at its limit. */
  isExhausted = false;
  private readonly buckets: Float64Array;
  private cursor: number;

  /** `limits` are Infinity for templates without one. */
  constructor(kiloRates: readonly number[], limits: readonly number[], firstTemplate: number) {
    this.buckets = new Float64Array(kiloRates.length * STRIDE);
    for (const [template, kiloRate] of kiloRates.entries()) {
      this.buckets[template * STRIDE + RATE] = kiloRate * 1000;
      this.buckets[template * STRIDE + LIMIT] = limits[template];
    }
    this.cursor = firstTemplate * STRIDE;
  }

  started(template: number): number {
    return this.buckets[template * STRIDE + STARTED];
  }

  /** The template that starts a flow now, or `NO_FLOW`. */
  readonly admit = (now: number): number => {
    const { buckets } = this;
    let isExhausted = true;
    for (let looked = 0; looked < buckets.length; looked += STRIDE) {
      const at = this.cursor;
      this.cursor = at + STRIDE < buckets.length ? at + STRIDE : 0;
      if (buckets[at + STARTED] === buckets[at + LIMIT]) continue;
      isExhausted = false;
      const noted = buckets[at + NOTED];
      buckets[at + NOTED] = now;
      if (noted !== 0) {
        const level = Math.min(BUCKET_SIZE, buckets[at + LEVEL] + (now - noted) * buckets[at + RATE]);
        buckets[at + LEVEL] = level > 1 ? level - 1 : level;
        if (!(level > 1)) continue;
      }
      buckets[at + STARTED]++;
      return (at / STRIDE) | 0;
    }
    this.isExhausted = isExhausted;
    return NO_FLOW;
  };
}

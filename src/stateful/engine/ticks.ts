import { pinned } from '../../base/columns.js';

/** The first tick of thread 0, in seconds. */
export const FIRST_TICK = 0.01;
export const NO_FLOW = -1;

const BUCKET_SIZE = 100;

/**
 * Decides on each tick which template, if any, starts a flow. It must ask each in turn until one does, since every question
 * changes the rounding in that template's bucket. So very many templates beside one much faster one are slow on plain ticks.
 */
export class Ticks {
  /** A tick has found every template at its limit. */
  isExhausted = false;
  /** By template: its token bucket, the flows that it may still start, and when it was last asked, or 0 for never. */
  private readonly rates: Float64Array;
  private readonly levels: Float64Array;
  private readonly left: Float64Array;
  private readonly noted: Float64Array;
  /** The templates below their limits form a ring, so that the others cost a tick nothing. */
  private readonly after: Int32Array;
  private readonly before: Int32Array;
  private inRing: number;
  private cursor: number;

  /** `limits` are Infinity for templates without one. */
  constructor(kiloRates: readonly number[], limits: readonly number[], firstTemplate: number) {
    const count = kiloRates.length;
    this.rates = pinned(new Float64Array(kiloRates.map((rate) => rate * 1000)));
    this.levels = pinned(new Float64Array(count));
    this.left = pinned(new Float64Array(limits));
    this.noted = pinned(new Float64Array(count));
    this.after = pinned(new Int32Array(kiloRates.map((_, template) => (template + 1) % count)));
    this.before = new Int32Array(kiloRates.map((_, template) => (template + count - 1) % count));
    this.inRing = count;
    this.cursor = firstTemplate;
    for (let template = 0; template < count; template++) if (limits[template] === 0) this.retire(template);
  }

  /** The template that starts a flow now, or `NO_FLOW`. */
  admit(now: number): number {
    const { rates, levels, left, after } = this;
    for (let unasked = this.inRing; unasked > 0; unasked--) {
      const template = this.cursor;
      this.cursor = after[template];
      const noted = this.noted[template];
      this.noted[template] = now;
      if (noted !== 0) {
        const level = Math.min(BUCKET_SIZE, levels[template] + (now - noted) * rates[template]);
        levels[template] = level > 1 ? level - 1 : level;
        if (!(level > 1)) continue;
      }
      if (--left[template] === 0) this.retire(template);
      return template;
    }
    this.isExhausted = this.inRing === 0;
    return NO_FLOW;
  }

  private retire(template: number): void {
    const { after, before } = this;
    after[before[template]] = after[template];
    before[after[template]] = before[template];
    if (this.cursor === template) this.cursor = after[template];
    this.inRing--;
  }
}

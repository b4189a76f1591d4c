/** The first tick of thread 0, in seconds. */
export const FIRST_TICK = 0.01;
export const NO_FLOW = -1;

const BUCKET_SIZE = 100;
/** A template's fields. */
const RATE = 0;
/** The flows that it may still start. */
const LEFT = 1;
const LEVEL = 2;
/** When it was last asked, or 0 for never. */
const NOTED = 3;
const STRIDE = 4;

/** Decides on each tick which template, if any, starts a flow. */
export class Ticks {
  /** A tick has found every template at its limit. */
  isExhausted = false;
  private readonly buckets: Float64Array;
  /** The templates below their limits form a ring, so that the others cost a tick nothing. */
  private readonly after: Int32Array;
  private readonly before: Int32Array;
  private inRing: number;
  private cursor: number;

  /** `limits` are Infinity for templates without one. */
  constructor(kiloRates: readonly number[], limits: readonly number[], firstTemplate: number) {
    const count = kiloRates.length;
    this.buckets = new Float64Array(count * STRIDE);
    this.after = Int32Array.from(kiloRates, (_, template) => (template + 1) % count);
    this.before = Int32Array.from(kiloRates, (_, template) => (template + count - 1) % count);
    this.inRing = count;
    this.cursor = firstTemplate;
    for (let template = 0; template < count; template++) {
      this.buckets[template * STRIDE + RATE] = kiloRates[template] * 1000;
      this.buckets[template * STRIDE + LEFT] = limits[template];
      if (limits[template] === 0) this.retire(template);
    }
  }

  /** The template that starts a flow now, or `NO_FLOW`. */
  admit(now: number): number {
    const { buckets, after } = this;
    for (let unasked = this.inRing; unasked > 0; unasked--) {
      const template = this.cursor;
      const at = template * STRIDE;
      this.cursor = after[template];
      const noted = buckets[at + NOTED];
      buckets[at + NOTED] = now;
      if (noted !== 0) {
        const level = Math.min(BUCKET_SIZE, buckets[at + LEVEL] + (now - noted) * buckets[at + RATE]);
        buckets[at + LEVEL] = level > 1 ? level - 1 : level;
        if (!(level > 1)) continue;
      }
      if (--buckets[at + LEFT] === 0) this.retire(template);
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

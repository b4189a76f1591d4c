import { fail } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { grown } from '../../../base/numbers.js';
import { grouped } from '../../../base/wording.js';
import { NONE } from './slots.js';

export const RECORD_WORDS = 32;

/** Records of one size in one array, with a free list. A record is known by its offset in `words`. */
export class Records {
  words: Int32Array = new Int32Array(4096 * RECORD_WORDS);
  /** The same memory. A record starts at half its offset. */
  reals: Float64Array = new Float64Array(this.words.buffer);
  count = 0;
  /** No record lies at or beyond this offset. */
  protected top: number = RECORD_WORDS;
  private free: number = NONE;

  /** `what` names the records in the error for too many. */
  constructor(private readonly what: string) {}

  /** It holds what an earlier record left. */
  protected allocate(): number {
    this.count++;
    const reused = this.free;
    if (reused !== NONE) {
      this.free = this.words[reused];
      return reused;
    }
    if (this.top === this.words.length) this.grow();
    this.top += RECORD_WORDS;
    return this.top - RECORD_WORDS;
  }

  protected release(record: number): void {
    this.count--;
    this.words[record] = this.free;
    this.free = record;
  }

  private grow(): void {
    if (this.count >= LIMITS.verifyRecords) {
      fail('limit', `${grouped(this.count)} ${this.what} at once are more than verify can hold; lower --max-delay`);
    }
    // Pages cost nothing until they are written, and large steps leave few old copies to collect.
    this.words = grown(this.words, 8 * this.words.length);
    this.reals = new Float64Array(this.words.buffer);
  }
}

// The two containers of the matcher. They hold numbers in typed arrays, so that a packet costs no object.
import { fail } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { grown } from '../../../base/numbers.js';
import { grouped } from '../../../base/wording.js';

/** Records are known by their offsets, which start above 0. */
export const NULL_RECORD = 0;
export const NO_SLOT = -1;
/** The words of a slot. One whose value is `NULL_RECORD` is empty. */
export const SLOT = { home: 0, check: 1, value: 2, extra: 3, words: 4 } as const;

/** A smaller table is kept emptier, since probing then costs more than the cache misses do. */
const SPARSE_WORDS: number = 2 ** 16;

const FIRST_SLOTS = 64;
const FIRST_RECORDS = 4096;
const GROWTH = 8;

/** A hash table with open addressing. A key is two hashes, of which `home` must be well spread. */
export class Slots {
  words: Int32Array = new Int32Array(FIRST_SLOTS * SLOT.words);
  private count = 0;

  /** The slot's offset, which holds until the table next changes. */
  find(home: number, check: number): number {
    const { words } = this;
    const mask = words.length - 1;
    for (let at = (home << 2) & mask; words[at + SLOT.value] !== NULL_RECORD; at = (at + SLOT.words) & mask) {
      if (words[at] === home && words[at + SLOT.check] === check) return at;
    }
    return NO_SLOT;
  }

  /** The first word of the slot at which a search for `home` starts. */
  peek(home: number): number {
    return this.words[(home << 2) & (this.words.length - 1)];
  }

  /** The key must not be in the table yet. */
  insert(home: number, check: number, value: number, extra: number): void {
    const slotsEach = this.words.length < SPARSE_WORDS ? 4 : 2;
    if (++this.count * slotsEach * SLOT.words > this.words.length) this.grow();
    this.put(home, check, value, extra);
  }

  /** Later slots move up into the gap, so that none is cut off from its home. */
  remove(slot: number): void {
    const { words } = this;
    const mask = words.length - 1;
    let gap = slot;
    for (let at = (gap + SLOT.words) & mask; words[at + SLOT.value] !== NULL_RECORD; at = (at + SLOT.words) & mask) {
      if (((at - (words[at] << 2)) & mask) < ((at - gap) & mask)) continue;
      for (let word = 0; word < SLOT.words; word++) words[gap + word] = words[at + word];
      gap = at;
    }
    words[gap + SLOT.value] = NULL_RECORD;
    this.count--;
  }

  private put(home: number, check: number, value: number, extra: number): void {
    const { words } = this;
    const mask = words.length - 1;
    let at = (home << 2) & mask;
    while (words[at + SLOT.value] !== NULL_RECORD) at = (at + SLOT.words) & mask;
    words[at] = home;
    words[at + SLOT.check] = check;
    words[at + SLOT.value] = value;
    words[at + SLOT.extra] = extra;
  }

  private grow(): void {
    const old = this.words;
    this.words = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += SLOT.words) {
      if (old[at + SLOT.value] !== NULL_RECORD) this.put(old[at], old[at + 1], old[at + 2], old[at + 3]);
    }
  }
}

export const RECORD_WORDS = 32;

/** Records of one size in one array, with a free list. A record is known by its offset in `words`. */
export class Records {
  words: Int32Array = new Int32Array(FIRST_RECORDS * RECORD_WORDS);
  /** The same memory. A record starts at half its offset. */
  reals: Float64Array = new Float64Array(this.words.buffer);
  count = 0;
  /** No record lies at or beyond this offset. */
  protected top: number = RECORD_WORDS;
  private free: number = NULL_RECORD;

  /** `what` names the records in the error for too many. */
  constructor(private readonly what: string) {}

  /** The new record still holds what an earlier one left. */
  protected allocate(): number {
    this.count++;
    const reused = this.free;
    if (reused !== NULL_RECORD) {
      this.free = this.words[reused];
      return reused;
    }
    if (this.top === this.words.length) this.grow();
    this.top += RECORD_WORDS;
    return this.top - RECORD_WORDS;
  }

  release(record: number): void {
    this.count--;
    this.words[record] = this.free;
    this.free = record;
  }

  private grow(): void {
    if (this.count >= LIMITS.verifyRecords) {
      fail('limit', `${grouped(this.count)} ${this.what} at once are more than verify can hold; lower --max-delay`);
    }
    // Pages cost nothing until they are written, and large steps leave few old copies to collect.
    this.words = grown(this.words, GROWTH * this.words.length);
    this.reals = new Float64Array(this.words.buffer);
  }
}

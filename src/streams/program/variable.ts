// What all variables share. Values are kept as 32-bit words, so that only 8-byte arithmetic needs BigInt.
import type { Size } from '../profile/instructions.js';

/** A variable of one copy. It leaves its value in `words`, from `at` plus its own slot on, the low word first. */
export interface Variable {
  /** Takes the next value, and says whether it carried. */
  run(words: Int32Array, at: number): boolean;
  /** Leaves the value that it has. */
  hold(words: Int32Array, at: number): void;
  /** Back to before the first run. */
  reset(): void;
}

/** Which of the cores that split a stream a copy is for. */
export interface Share {
  readonly index: number;
  readonly count: number;
}

export const WHOLE: Share = { index: 0, count: 1 };

/** A copy's part of a limit: the first takes all the remainder. */
export function sharedLimit(limit: number, { index, count }: Share): number {
  return Math.max(1, Math.floor(limit / count) + (index === 0 ? limit % count : 0));
}

export function wordCount(size: Size): number {
  return size === 8 ? 2 : 1;
}

/** The bits of a word that a value of this size has. */
export function wordMask(size: Size): number {
  return size < 4 ? 2 ** (8 * size) - 1 : -1;
}

export function lowWord(value: bigint): number {
  return Number(BigInt.asIntN(32, value));
}

export function storeWide(words: Int32Array, at: number, value: bigint): void {
  words[at] = lowWord(value);
  words[at + 1] = lowWord(value >> 32n);
}

/** A list's entries as words. It is shared by all copies. */
export class ValueList {
  readonly length: number;
  private readonly words: Int32Array;
  private readonly isWide: boolean;
  private readonly mask: number;

  constructor(values: readonly bigint[], size: Size) {
    this.length = values.length;
    this.isWide = size === 8;
    this.mask = wordMask(size);
    this.words = new Int32Array(2 * values.length);
    for (const [index, value] of values.entries()) storeWide(this.words, 2 * index, value);
  }

  storeEntry(words: Int32Array, at: number, index: number): void {
    words[at] = this.words[2 * index];
    if (this.isWide) words[at + 1] = this.words[2 * index + 1];
  }

  /** Before its first run a variable holds an index, and not an entry. */
  storeIndex(words: Int32Array, at: number, index: number): void {
    words[at] = index & this.mask;
    if (this.isWide) words[at + 1] = 0;
  }
}

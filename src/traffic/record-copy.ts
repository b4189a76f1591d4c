// Copying a prepared record into an output buffer.
import { alignedUp } from '../wire/bytes.js';
import type { OVERRUN } from './envelope.js';

/** Short records are copied four doubles at a time, the widest words that JavaScript moves. */
export const COPY_STEP = 32 satisfies typeof OVERRUN;
/** Up to here that beats a call into the runtime. */
const LONGEST_WORDWISE = 192;

/** For the record at byte `at`. A word that reads as NaN may change its bits on its way through a register. */
export function isWordwise(words: Float64Array, at: number, length: number): boolean {
  return length <= LONGEST_WORDWISE && !words.subarray(at / 8, alignedUp(at + length, 8) / 8).some(Number.isNaN);
}

/** The last step may reach past `end`. The next record overwrites that. */
export function copyWords(words: Float64Array, firstWord: number, view: DataView, start: number, end: number): void {
  for (let to = start, word = firstWord; to < end; to += COPY_STEP, word += 4) {
    view.setFloat64(to, words[word], true);
    view.setFloat64(to + 8, words[word + 1], true);
    view.setFloat64(to + 16, words[word + 2], true);
    view.setFloat64(to + 24, words[word + 3], true);
  }
}

// Copying a prepared record into an output buffer.
import { columnOf } from '../base/columns.js';
import { alignedUp, viewOf } from '../wire/bytes.js';
import type { OVERRUN } from './envelope.js';

/** Short records are copied four doubles at a time, the widest words that JavaScript moves. */
export const COPY_STEP = 32 satisfies typeof OVERRUN;
/** Up to here that beats a call into the runtime. */
const LONGEST_WORDWISE = 192;

/** Memory for prepared records, each of which begins at a multiple of `COPY_STEP`. */
export class RecordMemory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  private readonly words: Float64Array;
  /** Each step's four words. */
  private readonly first: Float64Array;
  private readonly second: Float64Array;
  private readonly third: Float64Array;
  private readonly fourth: Float64Array;

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
    this.view = viewOf(this.bytes);
    this.words = new Float64Array(this.bytes.buffer);
    [this.first, this.second, this.third, this.fourth] = [0, 1, 2, 3].map((word) => columnOf(this.words, word, 4));
  }

  /** A finished record's bytes, or undefined if `copyWords` serves it. A word that reads as NaN may change in a register. */
  wholeOf(at: number, length: number): Uint8Array | undefined {
    const isWordwise =
      length <= LONGEST_WORDWISE && !this.words.subarray(at / 8, alignedUp(at + length, 8) / 8).some(Number.isNaN);
    return isWordwise ? undefined : this.bytes.subarray(at, at + length);
  }

  /** The last step may reach past `end`. The next record overwrites that. */
  copyWords(firstWord: number, view: DataView, start: number, end: number): void {
    let to = start;
    let word = firstWord;
    do {
      view.setFloat64(to, this.first[word], true);
      view.setFloat64(to + 8, this.second[word], true);
      view.setFloat64(to + 16, this.third[word], true);
      view.setFloat64(to + 24, this.fourth[word], true);
      to += COPY_STEP;
      word += 4;
    } while (to < end);
  }
}

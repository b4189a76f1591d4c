// Copying a frame, or a prepared record, into another buffer.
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

/** Beyond this, a call into the runtime is quicker than a loop. */
const LONGEST_LOOP = 256;

/** Bytes, and a view of the same memory. */
export interface Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** It may read and write `length` rounded up to `COPY_STEP`. */
export function copyFrame(
  from: Memory,
  start: number,
  length: number,
  bytes: Uint8Array,
  view: DataView,
  at: number,
): void {
  if (length > LONGEST_LOOP) {
    bytes.set(from.bytes.subarray(start, start + length), at);
    return;
  }
  const source = from.view;
  for (let done = 0; done < length; done += COPY_STEP) {
    const word = start + done;
    const to = at + done;
    const first = source.getFloat64(word, true);
    const second = source.getFloat64(word + 8, true);
    const third = source.getFloat64(word + 16, true);
    const fourth = source.getFloat64(word + 24, true);
    view.setFloat64(to, first, true);
    view.setFloat64(to + 8, second, true);
    view.setFloat64(to + 16, third, true);
    view.setFloat64(to + 24, fourth, true);
    // A word that reads as NaN may change its bits on its way through a register.
    if (Number.isNaN(first + second + (third + fourth)))
      for (let byte = 0; byte < COPY_STEP; byte += 4)
        view.setInt32(to + byte, source.getInt32(word + byte, true), true);
  }
}

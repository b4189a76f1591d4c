import { countOf, largestIn, type Range } from '../profile/ranges.js';
import type { Counting } from '../program/counters.js';
import { type Variable, wordMask } from '../program/variable.js';

/** TRex cuts a widened maximum to the variable's size and adjusts nothing for a trim, so a value may leave its range. */
export class StrayingCounter implements Variable {
  private value: number;
  private readonly start: number;
  private readonly min: number;
  private readonly max: number;
  private readonly stride: number;
  private readonly mask: number;
  private readonly isDown: boolean;

  constructor(
    private readonly slot: number,
    counting: Counting,
    lengths: Range | undefined,
  ) {
    const { size, first, stride, isDown } = counting;
    const range = lengths ?? counting;
    this.min = Number(range.min);
    this.max = Number(range.max & largestIn(size));
    this.stride = Number(stride & largestIn(size));
    this.mask = wordMask(size);
    this.isDown = isDown;
    const back = (isDown ? up : down)(Number(first), Number(stride % countOf(range)), this.min, Number(range.max));
    this.start = (back & this.mask) >>> 0;
    this.value = this.start;
  }

  run(words: Int32Array, at: number): boolean {
    const { value, stride, min, max, mask, isDown } = this;
    this.value = ((isDown ? down(value, stride, min, max) : up(value, stride, min, max)) & mask) >>> 0;
    this.hold(words, at);
    // Beyond the end this is negative, but for 4 bytes TRex computes it without a sign.
    const room = isDown ? value - min : max - value;
    return (mask === -1 ? room >>> 0 : room) < stride;
  }

  hold(words: Int32Array, at: number): void {
    words[at + this.slot] = this.value;
  }

  reset(): void {
    this.value = this.start;
  }
}

function up(value: number, stride: number, min: number, max: number): number {
  return value > max || value + stride <= max ? value + stride : value + stride - (max - min + 1);
}

function down(value: number, stride: number, min: number, max: number): number {
  return value < min || value - stride >= min ? value - stride : value - stride + (max - min + 1);
}

// Variables that count. Each run is one move, so they start one move before their first value.
import type { Size } from '../profile/instructions.js';
import { countOf, modulo, type Range } from '../profile/ranges.js';
import { storeWide, type ValueList, type Variable, wordMask } from './variable.js';

/** How one copy counts. */
export interface Counting extends Range {
  readonly size: Size;
  readonly isDown: boolean;
  readonly first: bigint;
  readonly stride: bigint;
  /** Whether a stride of 0 carries. */
  readonly carriesAtRest: boolean;
}

/** Wraps around the range. A negative distance goes backwards. */
export function moved(value: bigint, distance: bigint, range: Range, isDown: boolean): bigint {
  return range.min + modulo(value - range.min + (isDown ? -distance : distance), countOf(range));
}

function beforeFirst(counting: Counting): bigint {
  return moved(counting.first, -counting.stride, counting, counting.isDown);
}

/** For sizes up to 4, whose widened ranges a double holds exactly. */
export class Counter implements Variable {
  value: number;
  private readonly start: number;
  private readonly min: number;
  private readonly max: number;
  private readonly move: number;
  private readonly wrap: number;
  private readonly mask: number;
  private readonly alwaysCarries: boolean;

  constructor(
    private readonly slot: number,
    counting: Counting,
  ) {
    const { stride, isDown } = counting;
    this.start = Number(beforeFirst(counting));
    this.value = this.start;
    this.min = Number(counting.min);
    this.max = Number(counting.max);
    this.move = Number(isDown ? -stride : stride);
    this.wrap = Number(isDown ? countOf(counting) : -countOf(counting));
    this.mask = wordMask(counting.size);
    this.alwaysCarries = counting.carriesAtRest && stride === 0n;
  }

  run(words: Int32Array, at: number): boolean {
    const value = this.value + this.move;
    const wraps = value > this.max || value < this.min;
    this.value = wraps ? value + this.wrap : value;
    this.hold(words, at);
    return wraps || this.alwaysCarries;
  }

  hold(words: Int32Array, at: number): void {
    words[at + this.slot] = this.value & this.mask;
  }

  reset(): void {
    this.value = this.start;
  }
}

export class WideCounter implements Variable {
  private value: bigint;
  private readonly start: bigint;
  private readonly count: bigint;

  constructor(
    private readonly slot: number,
    private readonly counting: Counting,
  ) {
    this.start = beforeFirst(counting);
    this.value = this.start;
    this.count = countOf(counting);
  }

  run(words: Int32Array, at: number): boolean {
    const { min, max, stride, isDown, carriesAtRest } = this.counting;
    const value = isDown ? this.value - stride : this.value + stride;
    const wraps = isDown ? value < min : value > max;
    if (wraps) this.value = isDown ? value + this.count : value - this.count;
    else this.value = value;
    this.hold(words, at);
    return wraps || (carriesAtRest && stride === 0n);
  }

  hold(words: Int32Array, at: number): void {
    storeWide(words, at + this.slot, this.value);
  }

  reset(): void {
    this.value = this.start;
  }
}

/** Counts over the indexes of a list. */
export class ListCounter implements Variable {
  private readonly index: Counter;
  private hasRun = false;

  constructor(
    private readonly slot: number,
    counting: Counting,
    private readonly list: ValueList,
  ) {
    this.index = new Counter(slot, counting);
  }

  run(words: Int32Array, at: number): boolean {
    const carries = this.index.run(words, at);
    this.hasRun = true;
    this.hold(words, at);
    return carries;
  }

  hold(words: Int32Array, at: number): void {
    if (this.hasRun) this.list.storeEntry(words, at + this.slot, this.index.value);
    else this.list.storeIndex(words, at + this.slot, this.index.value);
  }

  reset(): void {
    this.index.reset();
    this.hasRun = false;
  }
}

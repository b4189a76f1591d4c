// Variables that draw their values. A plain one always carries, and its generator is reset by whoever owns it.
import type { Size } from '../profile/instructions.js';
import { countOf, type Range } from '../profile/ranges.js';
import { lowWord, storeWide, type ValueList, type Variable } from './variable.js';

/** TRex spreads a seed over the cores by this factor. */
const CORE_FACTOR = 514_229n;

export function seedForCore(seed: bigint, core: number): number {
  return lowWord(seed * BigInt(core + 1) * CORE_FACTOR);
}

/** TRex's linear congruential generator. */
export class Generator {
  /** In an array, since a field with all 32 bits may be boxed. */
  private readonly state: Int32Array = new Int32Array(1);

  constructor(private readonly seed: number) {
    this.reset();
  }

  reset(): void {
    this.state[0] = this.seed;
  }

  /** A draw of 1 or 2 bytes. It has 15 bits. */
  step(): number {
    const state = (Math.imul(214_013, this.state[0]) + 2_531_011) | 0;
    this.state[0] = state;
    return (state >> 16) & 0x7fff;
  }

  /** A draw of 4 bytes. It is below 2^31 - 1. */
  word(): number {
    return (this.step() << 16) | this.step();
  }
}

/** No draw reaches this, so a wider range gives the same remainders, and the division stays in 32 bits. */
const ABOVE_ALL_DRAWS = 0x7fff_ffff;

/** `start` is what it holds before its first run. */
export function randomInRange(slot: number, size: Size, range: Range, start: bigint, generator: Generator): Variable {
  return size === 8 ? new WideRandom(slot, range, start, generator) : new Random(slot, size, range, start, generator);
}

class Random implements Variable {
  private value: number;
  private readonly start: number;
  private readonly min: number;
  private readonly count: number;

  constructor(
    private readonly slot: number,
    private readonly size: Size,
    range: Range,
    start: bigint,
    private readonly generator: Generator,
  ) {
    this.start = lowWord(start);
    this.value = this.start;
    this.min = lowWord(range.min);
    this.count = Math.min(ABOVE_ALL_DRAWS, Number(countOf(range))) | 0;
  }

  run(words: Int32Array, at: number): boolean {
    const draw = this.size === 4 ? this.generator.word() : this.generator.step();
    this.value = (this.min + (draw % this.count)) | 0;
    this.hold(words, at);
    return true;
  }

  hold(words: Int32Array, at: number): void {
    words[at + this.slot] = this.value;
  }

  reset(): void {
    this.value = this.start;
  }
}

class WideRandom implements Variable {
  private value: bigint;
  private readonly count: bigint;

  constructor(
    private readonly slot: number,
    private readonly range: Range,
    private readonly start: bigint,
    private readonly generator: Generator,
  ) {
    this.value = start;
    this.count = countOf(range);
  }

  run(words: Int32Array, at: number): boolean {
    const draw = (BigInt(this.generator.word()) << 32n) | BigInt(this.generator.word());
    this.value = this.range.min + (draw % this.count);
    this.hold(words, at);
    return true;
  }

  hold(words: Int32Array, at: number): void {
    storeWide(words, at + this.slot, this.value);
  }

  reset(): void {
    this.value = this.start;
  }
}

export class RandomEntry implements Variable {
  /** -1 before the first run. */
  private index = -1;

  constructor(
    private readonly slot: number,
    private readonly list: ValueList,
    private readonly generator: Generator,
  ) {}

  run(words: Int32Array, at: number): boolean {
    this.index = this.generator.step() % this.list.length;
    this.hold(words, at);
    return true;
  }

  hold(words: Int32Array, at: number): void {
    if (this.index < 0) this.list.storeIndex(words, at + this.slot, this.list.length - 1);
    else this.list.storeEntry(words, at + this.slot, this.index);
  }

  reset(): void {
    this.index = -1;
  }
}

/** Repeats the first `limit` values of a random variable that has `generator` to itself. */
export class RepeatingRandom implements Variable {
  private runs = 0;

  constructor(
    private readonly random: Variable,
    private readonly generator: Generator,
    private readonly limit: number,
  ) {}

  run(words: Int32Array, at: number): boolean {
    if (this.runs === this.limit) this.reset();
    this.random.run(words, at);
    // The first value is a start too.
    return ++this.runs === 1;
  }

  hold(words: Int32Array, at: number): void {
    this.random.hold(words, at);
  }

  reset(): void {
    this.runs = 0;
    this.generator.reset();
    this.random.reset();
  }
}

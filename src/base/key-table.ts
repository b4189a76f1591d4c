import { fail } from './errors.js';
import { LIMITS } from './limits.js';
import { grown } from './numbers.js';
import { grouped } from './wording.js';

export const NO_ENTRY = -1;
const FIRST_CAPACITY = 4096;
export const KEY_WORDS = 4;

/** Spreads each bit of a word over all bits, and loses none. */
export function mixed(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b);
  return twice ^ (twice >>> 16);
}

export function hashOf(a: number, b: number, c: number, d: number): number {
  return mixed(
    (Math.imul(a, 0x9e3779b1) + Math.imul(b, 0x85ebca77) + Math.imul(c, 0xc2b2ae3d) + Math.imul(d, 0x27d4eb2f)) | 0,
  );
}

/**
 * A key's place on a circle of 2^32, whose top bits choose its bucket. Each factor is an irrational share of a turn,
 * so keys that count upwards, as addresses and ports do, fall evenly and seldom share a bucket. The first two factors
 * add up to the golden ratio, since clients and servers mostly advance together.
 */
function placeOf(a: number, b: number, c: number, d: number): number {
  const byAddresses = Math.imul(a, 0x6a09_e667) + Math.imul(b, 0x342d_9353);
  return (byAddresses + Math.imul(c, 0xbb67_ae85) + Math.imul(d, 0xa54f_f53b)) | 0;
}

/** A hash table whose keys are four 32-bit words. An entry is an index, with a value and a stamp for its owner's use. */
export class KeyTable {
  count = 0;
  peak = 0;
  keys: Int32Array;
  values: Int32Array;
  stamps: Float64Array;
  private chain: Int32Array;
  private buckets: Int32Array;
  private firstFree: number = NO_ENTRY;

  /** `name` says whose table it is, and `advice` how to keep it small. The first capacity is a power of two. */
  constructor(
    private readonly name: string,
    private readonly advice: string,
    capacity: number = FIRST_CAPACITY,
  ) {
    this.keys = new Int32Array(KEY_WORDS * capacity);
    this.values = new Int32Array(capacity);
    this.stamps = new Float64Array(capacity);
    this.chain = new Int32Array(capacity);
    this.buckets = new Int32Array(2 * capacity).fill(NO_ENTRY);
  }

  find(a: number, b: number, c: number, d: number): number {
    const { keys, buckets, chain } = this;
    let entry = buckets[this.bucketFor(a, b, c, d)];
    for (; entry !== NO_ENTRY; entry = chain[entry]) {
      const at = KEY_WORDS * entry;
      if (keys[at] === a && keys[at + 1] === b && keys[at + 2] === c && keys[at + 3] === d) break;
    }
    return entry;
  }

  /** For a key that is not there. Its value is 0. */
  add(a: number, b: number, c: number, d: number): number {
    let entry = this.firstFree;
    if (entry === NO_ENTRY) {
      if (this.peak === LIMITS.deviceEntries)
        fail(
          'limit',
          `${this.name} has more than the limit of ${grouped(LIMITS.deviceEntries)} entries; ${this.advice}`,
        );
      if (this.peak === this.chain.length) this.grow(2 * this.peak);
      entry = this.peak++;
    } else {
      this.firstFree = this.chain[entry];
    }
    const { keys } = this;
    keys[KEY_WORDS * entry] = a;
    keys[KEY_WORDS * entry + 1] = b;
    keys[KEY_WORDS * entry + 2] = c;
    keys[KEY_WORDS * entry + 3] = d;
    this.values[entry] = 0;
    this.link(entry);
    this.count++;
    return entry;
  }

  remove(entry: number): void {
    const { buckets, chain } = this;
    const bucket = this.bucketOf(entry);
    if (buckets[bucket] === entry) {
      buckets[bucket] = chain[entry];
    } else {
      let before = buckets[bucket];
      while (chain[before] !== entry) before = chain[before];
      chain[before] = chain[entry];
    }
    chain[entry] = this.firstFree;
    this.firstFree = entry;
    this.count--;
  }

  /** Called only when every entry is in use. */
  protected grow(capacity: number): void {
    this.keys = grown(this.keys, KEY_WORDS * capacity);
    this.values = grown(this.values, capacity);
    this.stamps = grown(this.stamps, capacity);
    this.chain = new Int32Array(capacity);
    this.buckets = new Int32Array(2 * capacity).fill(NO_ENTRY);
    for (let entry = 0; entry < this.peak; entry++) this.link(entry);
  }

  private link(entry: number): void {
    const bucket = this.bucketOf(entry);
    this.chain[entry] = this.buckets[bucket];
    this.buckets[bucket] = entry;
  }

  private bucketOf(entry: number): number {
    const { keys } = this;
    const at = KEY_WORDS * entry;
    return this.bucketFor(keys[at], keys[at + 1], keys[at + 2], keys[at + 3]);
  }

  private bucketFor(a: number, b: number, c: number, d: number): number {
    return placeOf(a, b, c, d) >>> Math.clz32(this.buckets.length - 1);
  }
}

import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { COPY_STEP } from '../../traffic/record-copy.js';
import { viewOf } from '../../wire/bytes.js';

export const NONE = -1;
export const SHRINK_ADVICE = "bound the device's queues, or lower the rate or the delay";

const GRAIN_BITS = 6;
export const SMALLEST_BLOCK: number = 1 << GRAIN_BITS;
/** Blocks grow by 64 bytes up to this size, and then double. */
const FINE_BITS = 11;
const FINE_CLASSES: number = 1 << (FINE_BITS - GRAIN_BITS);
/** Beyond this, a call into the runtime is quicker than a loop. */
const LONGEST_LOOP = 256;

/** Bytes, and a view of the same memory. */
export interface Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** It may read and write `length` rounded up to `COPY_STEP`. Every block of a store is a multiple of that. */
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

function classOf(length: number): number {
  const last = length > 0 ? length - 1 : 0;
  return last < 1 << FINE_BITS ? last >> GRAIN_BITS : FINE_CLASSES + 31 - Math.clz32(last) - FINE_BITS;
}

/** Memory for frames, with a free list for each size. `bytes` and `view` are replaced when it grows. */
export class FrameStore implements Memory {
  bytes: Uint8Array;
  view: DataView;
  private used = 0;
  private readonly firstFree: Int32Array = new Int32Array(2 * FINE_CLASSES).fill(NONE);

  constructor(firstSize: number = MIB) {
    this.bytes = new Uint8Array(firstSize);
    this.view = viewOf(this.bytes);
  }

  /** Returns the offset of room for `length` bytes. */
  allocate(length: number): number {
    const sizeClass = classOf(length);
    const at = this.firstFree[sizeClass];
    if (at === NONE) return this.extend(sizeClass);
    this.firstFree[sizeClass] = this.view.getInt32(at, true);
    return at;
  }

  /** Returns the offset of a copy. */
  store(from: Memory, start: number, length: number): number {
    const at = this.allocate(length);
    copyFrame(from, start, length, this.bytes, this.view, at);
    return at;
  }

  free(at: number, length: number): void {
    const sizeClass = classOf(length);
    this.view.setInt32(at, this.firstFree[sizeClass], true);
    this.firstFree[sizeClass] = at;
  }

  private extend(sizeClass: number): number {
    const at = this.used;
    this.used += sizeClass < FINE_CLASSES ? (sizeClass + 1) << GRAIN_BITS : 2 << (sizeClass - FINE_CLASSES + FINE_BITS);
    if (this.used > LIMITS.deviceBytes)
      fail(
        'limit',
        `the frames inside the device exceed the limit of ${grouped(LIMITS.deviceBytes / MIB)} MiB; ${SHRINK_ADVICE}`,
      );
    if (this.used > this.bytes.length) {
      const bytes = new Uint8Array(Math.min(LIMITS.deviceBytes, 4 * this.used));
      bytes.set(this.bytes.subarray(0, at));
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    return at;
  }
}

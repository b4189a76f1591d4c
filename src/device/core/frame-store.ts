import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { copyFrame, type Memory } from '../../traffic/record-copy.js';
import { viewOf } from '../../wire/bytes.js';

export const NO_FRAME: number = -1;
export const SHRINK_ADVICE = "bound the device's queues, or lower the rate or the delay";

const GRAIN_BITS = 6;
export const SMALLEST_BLOCK: number = 1 << GRAIN_BITS;
/** Blocks grow by 64 bytes up to this size, and then double. */
const FINE_BITS = 11;
const FINE_CLASSES: number = 1 << (FINE_BITS - GRAIN_BITS);

function classOf(length: number): number {
  const last = length > 0 ? length - 1 : 0;
  return last < 1 << FINE_BITS ? last >> GRAIN_BITS : FINE_CLASSES + 31 - Math.clz32(last) - FINE_BITS;
}

/** Memory for frames, in blocks that are multiples of `COPY_STEP`, with a free list for each size. `bytes` and `view` are replaced when it grows. */
export class FrameStore implements Memory {
  bytes: Uint8Array;
  view: DataView;
  private used = 0;
  private blocksInUse: number = 0;
  private readonly firstFree: Int32Array = new Int32Array(2 * FINE_CLASSES).fill(NO_FRAME);

  constructor(firstSize: number = MIB) {
    this.bytes = new Uint8Array(firstSize);
    this.view = viewOf(this.bytes);
  }

  /** Returns the offset of room for `length` bytes. */
  allocate(length: number): number {
    const sizeClass = classOf(length);
    const at = this.firstFree[sizeClass];
    if (at === NO_FRAME) return this.extend(sizeClass);
    this.firstFree[sizeClass] = this.view.getInt32(at, true);
    this.blocksInUse++;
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
    this.blocksInUse--;
  }

  /** A free block serves only its own size. If no block is in use, this lets all the room serve any size again. */
  resetIfEmpty(): void {
    if (this.blocksInUse > 0) return;
    this.used = 0;
    this.firstFree.fill(NO_FRAME);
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
    this.blocksInUse++;
    return at;
  }
}

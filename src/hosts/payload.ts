import { COPY_STEP, copyFrame, type Memory } from '../traffic/record-copy.js';
import { viewOf } from '../wire/bytes.js';
import { fold, sumOfBytes } from '../wire/checksum.js';

/** No packet takes more than this from a payload. */
const LONGEST_PART: number = 0x1_0000;
/** A running sum is kept for each block of this many bytes. */
const BLOCK: number = 8;
/** A shorter part is summed, and compared, byte by byte. */
const SHORT_PART: number = 48;

/** Bytes that hosts send. All connections share them, and they must not change. */
export class Payload implements Memory {
  readonly view: DataView;
  /** The sum of all bytes before each block. */
  private sums: Uint16Array | undefined = undefined;
  private wholeSum: number = -1;

  /** `bytes` is not copied. From `repeatsFrom` on, the content repeats with `period`. */
  constructor(
    readonly bytes: Uint8Array,
    readonly length: number = bytes.length,
    private readonly repeatsFrom: number = length,
    private readonly period: number = 1,
  ) {
    this.view = viewOf(bytes);
  }

  /** `head`, and then `pattern` over and over, cut at `length`. It takes little memory however long it is. */
  static repeating(head: Uint8Array, pattern: Uint8Array, length: number): Payload {
    const bytes = Buffer.alloc(Math.min(length, head.length + pattern.length + LONGEST_PART));
    bytes.set(head.subarray(0, length));
    if (length > head.length) bytes.fill(pattern, head.length);
    return new Payload(
      new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length),
      length,
      head.length,
      pattern.length,
    );
  }

  /** It may write `OVERRUN` bytes more. */
  copyTo(offset: number, length: number, to: Memory, at: number): void {
    const start = this.placeOf(offset);
    if (start + length + COPY_STEP <= this.bytes.length) copyFrame(this, start, length, to.bytes, to.view, at);
    else to.bytes.set(length === this.bytes.length ? this.bytes : this.bytes.subarray(start, start + length), at);
  }

  /** The Internet checksum's sum of a part that begins at an even place in its packet. */
  sum(offset: number, length: number): number {
    const { bytes } = this;
    if (length === this.length) {
      if (this.wholeSum < 0) this.wholeSum = sumOfBytes(bytes, 0, length);
      return this.wholeSum;
    }
    const start = this.placeOf(offset);
    if (length < SHORT_PART) return sumOfBytes(bytes, start, start + length);
    const sum = fold(this.sumBefore(start + length) + (this.sumBefore(start) ^ 0xffff));
    return start & 1 ? fold(sum << 8) : sum;
  }

  /** Whether a part is the same as the bytes at `at`. */
  isAt(offset: number, length: number, bytes: Uint8Array, at: number): boolean {
    const start = this.placeOf(offset);
    if (length >= SHORT_PART) {
      const part = length === this.bytes.length ? this.bytes : this.bytes.subarray(start, start + length);
      return Buffer.compare(part, bytes.subarray(at, at + length)) === 0;
    }
    for (let index = 0; index < length; index++) if (this.bytes[start + index] !== bytes[at + index]) return false;
    return true;
  }

  private placeOf(offset: number): number {
    return (offset <= this.repeatsFrom ? offset : this.repeatsFrom + ((offset - this.repeatsFrom) % this.period)) | 0;
  }

  private sumBefore(end: number): number {
    this.sums ??= runningSums(this.view);
    const block = (end / BLOCK) | 0;
    return fold(this.sums[block] + sumOfBytes(this.bytes, block * BLOCK, end));
  }
}

function runningSums(view: DataView): Uint16Array {
  const sums = new Uint16Array(Math.floor(view.byteLength / BLOCK) + 1);
  for (let block = 1, at = 0; block < sums.length; block++, at += BLOCK) {
    const words = view.getUint16(at) + view.getUint16(at + 2) + view.getUint16(at + 4) + view.getUint16(at + 6);
    sums[block] = fold(sums[block - 1] + words);
  }
  return sums;
}

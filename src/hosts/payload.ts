import { viewOf } from '../wire/bytes.js';
import { fold, sumOfBytes } from '../wire/checksum.js';

/** No packet takes more than this from a payload. */
const LONGEST_PART: number = 0x1_0000;
/** A running sum is kept for each block of this many bytes. */
const BLOCK: number = 8;
/** A shorter part is summed, and compared, byte by byte. */
const SHORT_PART: number = 48;

/** A payload has a place to keep a part for each so many of its bytes, but at most so many places. */
const PLACES = { bytesEach: 128, most: 4096 } as const;
const GOLDEN_RATIO: number = 0x9e37_79b1;

/** What one packet takes from a payload. */
export class Part {
  readonly length: number;

  /** `sum` is the Internet checksum's, as if the part began at an even place in its packet. */
  constructor(
    readonly start: number,
    readonly bytes: Uint8Array,
    readonly sum: number,
  ) {
    this.length = bytes.length | 0;
  }

  /** Whether it is the same as the bytes at `at`. */
  isAt(other: Uint8Array, at: number): boolean {
    const { bytes } = this;
    if (bytes.length >= SHORT_PART) return Buffer.compare(bytes, other.subarray(at, at + bytes.length)) === 0;
    for (let index = 0; index < bytes.length; index++) if (bytes[index] !== other[at + index]) return false;
    return true;
  }

  /** Adds its sum to that of the `before` bytes in front of it. */
  addedTo(sum: number, before: number): number {
    return fold(sum + (before & 1 ? this.sum << 8 : this.sum));
  }
}

/** Bytes that hosts send. All connections share them, and they must not change. */
export class Payload {
  /** The sum of all bytes before each block. */
  private sums: Uint16Array | undefined = undefined;
  private readonly parts: (Part | undefined)[];
  private readonly placeShift: number;

  /** `bytes` is not copied. From `repeatsFrom` on, the content repeats with `period`. */
  constructor(
    readonly bytes: Uint8Array,
    readonly length: number = bytes.length,
    private readonly repeatsFrom: number = length,
    private readonly period: number = 1,
  ) {
    this.placeShift = Math.clz32(Math.min(PLACES.most - 1, bytes.length / PLACES.bytesEach) | 1);
    this.parts = new Array(1 << (32 - this.placeShift));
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

  /** Connections mostly cut a payload at the same places, so the parts that were asked for last are kept. */
  part(offset: number, length: number): Part {
    const start = this.placeOf(offset);
    const place = Math.imul(start, GOLDEN_RATIO) >>> this.placeShift;
    const kept = this.parts[place];
    if (kept !== undefined && kept.start === start && kept.length === length) return kept;
    const part = new Part(start, this.bytes.subarray(start, start + length), this.sum(start, length));
    this.parts[place] = part;
    return part;
  }

  private sum(start: number, length: number): number {
    if (length < SHORT_PART || length === this.length) return sumOfBytes(this.bytes, start, start + length);
    const sum = fold(this.sumBefore(start + length) + (this.sumBefore(start) ^ 0xffff));
    return start & 1 ? fold(sum << 8) : sum;
  }

  private placeOf(offset: number): number {
    return (offset <= this.repeatsFrom ? offset : this.repeatsFrom + ((offset - this.repeatsFrom) % this.period)) | 0;
  }

  private sumBefore(end: number): number {
    this.sums ??= runningSums(viewOf(this.bytes));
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

import { largeArray } from '../base/huge-pages.js';
import { KIB, MIB } from '../base/limits.js';

const FIRST_SLAB_BYTES: number = MIB;
const SLAB_BYTES: number = 32 * MIB;
/** A buffer of this size is a stretch of a capture as it was read. */
const WORTH_ADOPTING: number = 64 * KIB;
const CACHE_LINE = 64;

/** Brings bytes into the processor's cache. The caller must use the result, which means nothing. */
export function touch(bytes: Uint8Array, start: number, end: number): number {
  let bits = bytes[end - 1];
  for (let at = start; at < end; at += CACHE_LINE) bits ^= bytes[at];
  return bits;
}

export interface Slab {
  readonly buffer: ArrayBufferLike;
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** Holds frames in few large buffers. `keep` leaves a frame's place in `slab` and `offset`. */
export class FrameSlabs {
  slab = 0;
  offset = 0;
  readonly slabs: Slab[] = [];
  private readonly numbers: Map<ArrayBufferLike, number> = new Map();
  private lastAdopted = -1;
  /** Where the bytes that `keepPart` was last given begin. */
  private part: { readonly bytes?: Uint8Array; readonly slab: number; readonly offset: number } = {
    slab: 0,
    offset: 0,
  };
  /** The slab that takes copies, where they end, and how much of it is free. */
  private room = -1;
  private used = 0;
  private free = 0;

  /** A frame that still lies where it was read stays there. */
  keep(frame: Uint8Array): void {
    // The offset comes first, since a short array gets its buffer only when it is asked for it.
    const buffer = frame.byteOffset > 0 ? frame.buffer : undefined;
    if (this.lastAdopted < 0 || buffer !== this.slabs[this.lastAdopted].buffer) {
      if (!buffer || buffer.byteLength < WORTH_ADOPTING) {
        this.copy(frame, frame.length);
        return;
      }
      this.lastAdopted = this.numbers.get(buffer) ?? this.add(buffer);
    }
    this.slab = this.lastAdopted;
    this.offset = frame.byteOffset;
  }

  /** The same for a frame that lies within `bytes`. It is quick while those stay the same, and are kept where they lie. */
  keepPart(bytes: Uint8Array, start: number, end: number): void {
    const { part } = this;
    if (bytes === part.bytes) {
      this.slab = part.slab;
      this.offset = part.offset + start;
      return;
    }
    const frame = bytes.subarray(start, end);
    this.keep(frame);
    if (this.slabs[this.slab].buffer === frame.buffer) this.part = { bytes, slab: this.slab, offset: bytes.byteOffset };
  }

  /** A copy of the frame with zeros up to `length`, which `keep` will leave where it is. */
  padded(frame: Uint8Array, length: number): Uint8Array {
    this.copy(frame, length);
    return this.frameAt(this.slab, this.offset, length);
  }

  frameAt(slab: number, offset: number, length: number): Uint8Array {
    return new Uint8Array(this.slabs[slab].buffer, offset, length);
  }

  touch(slab: number, offset: number, length: number): number {
    return touch(this.slabs[slab].bytes, offset, offset + length);
  }

  /** Zeros follow the frame up to `length`. */
  private copy(frame: Uint8Array, length: number): void {
    if (length > this.free) {
      this.free = Math.max(this.room < 0 ? FIRST_SLAB_BYTES : SLAB_BYTES, length);
      const { buffer, byteOffset } = largeArray(Uint8Array, this.free);
      this.room = this.add(buffer);
      this.used = byteOffset;
    }
    this.slabs[this.room].bytes.set(frame, this.used);
    this.slab = this.room;
    this.offset = this.used;
    this.used += length;
    this.free -= length;
  }

  private add(buffer: ArrayBufferLike): number {
    this.numbers.set(buffer, this.slabs.length);
    return this.slabs.push({ buffer, bytes: new Uint8Array(buffer), view: new DataView(buffer) }) - 1;
  }
}

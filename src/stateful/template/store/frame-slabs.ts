import { KIB, MIB } from '../../../base/limits.js';

const SLAB_BYTES: number = MIB;
/** A buffer of this size is a stretch of a capture as it was read. */
const WORTH_ADOPTING: number = 64 * KIB;

/** Holds frames in few large buffers. `keep` leaves a frame's place in the fields. */
export class FrameSlabs {
  slab = 0;
  offset = 0;
  private readonly buffers: ArrayBufferLike[] = [];
  private adopted = -1;
  /** The slab that takes copies. */
  private room: Uint8Array = new Uint8Array(0);
  private roomSlab = -1;
  private roomUsed = 0;

  /** A frame that still lies where it was read stays there. */
  keep(frame: Uint8Array): void {
    // The offset comes first, since a short array gets its buffer only when it is asked for it.
    const buffer = frame.byteOffset > 0 ? frame.buffer : undefined;
    if (!buffer || buffer.byteLength < WORTH_ADOPTING) {
      this.copy(frame);
      return;
    }
    if (this.adopted < 0 || this.buffers[this.adopted] !== buffer) this.adopted = this.buffers.push(buffer) - 1;
    this.slab = this.adopted;
    this.offset = frame.byteOffset;
  }

  frameAt(slab: number, offset: number, length: number): Uint8Array {
    return new Uint8Array(this.buffers[slab], offset, length);
  }

  private copy(frame: Uint8Array): void {
    if (this.roomUsed + frame.length > this.room.length) {
      this.room = new Uint8Array(Math.max(SLAB_BYTES, frame.length));
      this.roomSlab = this.buffers.push(this.room.buffer) - 1;
      this.roomUsed = 0;
    }
    this.room.set(frame, this.roomUsed);
    this.slab = this.roomSlab;
    this.offset = this.roomUsed;
    this.roomUsed += frame.length;
  }
}

import type { Packet } from '../input/packet.js';

interface Piece {
  readonly offset: number;
  readonly length: number;
  /** Shorter than `length` when the capture cut it. */
  readonly bytes: Uint8Array;
}

/** Bytes that come in parts and in any order. */
export class Pieces {
  /** By offset. */
  private readonly pieces: Piece[] = [];

  /** Copies the packet's bytes from `start` to `end`, which belong at `offset`. */
  add(offset: number, { view, capturedEnd }: Packet, start: number, end: number): void {
    const captured = Math.max(0, Math.min(end, capturedEnd) - start);
    // Buffer.from takes small copies from a pool, which is far quicker than a typed array of their own.
    const bytes = Buffer.from(new Uint8Array(view.buffer, view.byteOffset + Math.min(start, capturedEnd), captured));
    let at = this.pieces.length;
    while (at > 0 && this.pieces[at - 1].offset > offset) at--;
    this.pieces.splice(at, 0, { offset, length: end - start, bytes });
  }

  holds(offset: number): boolean {
    return this.pieces.some((piece) => piece.offset <= offset && offset < piece.offset + piece.length);
  }

  /** Whether every byte before `length` has come. */
  reaches(length: number): boolean {
    let reached = 0;
    for (const piece of this.pieces)
      if (piece.offset <= reached) reached = Math.max(reached, piece.offset + piece.length);
    return reached >= length;
  }

  /** The bytes, up to the first that was not captured. */
  joined(): Uint8Array {
    const parts: Uint8Array[] = [];
    let reached = 0;
    for (const { offset, bytes } of this.pieces) {
      if (offset > reached) break;
      parts.push(offset === reached ? bytes : bytes.subarray(reached - offset));
      reached = Math.max(reached, offset + bytes.length);
    }
    return Buffer.concat(parts);
  }
}

import { MIB } from '../base/limits.js';
import { alignedUp, viewOf } from '../wire/bytes.js';
import type { Destination } from './destination.js';

/** A half is written once it holds this much. */
const HALF_BYTES = 4 * MIB;

/** A buffer in two halves: one is filled while the other is written. */
export class OutputBuffer {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** Where the next row goes. */
  at: number;
  /** A row may start below this offset. The half has room for the longest row beyond it. */
  limit: number = HALF_BYTES;
  private start = 0;
  private writing: Promise<void> = Promise.resolve();

  constructor(header: Uint8Array, longestRow: number) {
    this.bytes = new Uint8Array(2 * (HALF_BYTES + alignedUp(Math.max(header.length, longestRow), 64)));
    this.view = viewOf(this.bytes);
    this.bytes.set(header);
    this.at = header.length;
  }

  /** Starts writing what is there, and switches to the other half. */
  async flush(destination: Destination): Promise<void> {
    await this.writing;
    this.writing = destination.write(this.bytes.subarray(this.start, this.at));
    // A failure surfaces at the next flush. Until then it must not count as unhandled.
    this.writing.catch(() => {});
    this.start = this.start === 0 ? this.bytes.length >> 1 : 0;
    this.at = this.start;
    this.limit = this.start + HALF_BYTES;
  }

  async drain(destination: Destination): Promise<void> {
    await this.flush(destination);
    await this.writing;
  }
}

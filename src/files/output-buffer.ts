import { MIB } from '../base/limits.js';
import { alignedUp, viewOf } from '../wire/bytes.js';
import type { Destination } from './destination.js';

/** A half is written once it holds this much. Short runs get less, since each 64 MB of buffers costs a program a full collection. */
const HALF_BYTES = { least: MIB / 4, most: 4 * MIB } as const;
/** Well within the processor's own cache. */
const STRETCH_BYTES = 65_536;

/** A buffer in two halves: one is filled while the other is written. */
export class OutputBuffer {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** Where the next row goes. */
  at: number;
  /** A row may start below this offset. The half has room for the longest row beyond it. */
  limit: number;
  private readonly halfBytes: number;
  private start = 0;
  private claimed = 0;
  private writing: Promise<void> = Promise.resolve();

  constructor(header: Uint8Array, longestRow: number, expectedRows: number = Number.POSITIVE_INFINITY) {
    const expected = alignedUp(Math.min(HALF_BYTES.most, Math.ceil(expectedRows * longestRow)), STRETCH_BYTES);
    this.limit = this.halfBytes = Math.max(HALF_BYTES.least, expected);
    this.bytes = new Uint8Array(2 * (this.halfBytes + alignedUp(Math.max(header.length, longestRow), 64)));
    this.view = viewOf(this.bytes);
    this.bytes.set(header);
    this.at = header.length;
  }

  /**
   * Clears the next stretch, and returns where that ends. Its memory is in the cache of the core that last sent it to the file.
   * Clearing takes it back in bulk, where the rows' small stores would wait for it line by line.
   */
  claim(): number {
    const end = Math.min(this.limit, this.at + STRETCH_BYTES);
    if (this.claimed < end) this.bytes.fill(0, Math.max(this.at, this.claimed), end);
    this.claimed = end;
    return end;
  }

  /** Starts writing what is there, and switches to the other half. */
  async flush(destination: Destination): Promise<void> {
    await this.writing;
    this.writing = destination.write(this.bytes.subarray(this.start, this.at));
    // A failure surfaces at the next flush. Until then it must not count as unhandled.
    this.writing.catch(() => {});
    this.start = this.start === 0 ? this.bytes.length >> 1 : 0;
    this.at = this.claimed = this.start;
    this.limit = this.start + this.halfBytes;
  }

  async drain(destination: Destination): Promise<void> {
    await this.flush(destination);
    await this.writing;
  }
}

import { MIB } from '../../base/limits.js';
import { viewOf } from '../../wire/bytes.js';
import type { Destination } from './destination.js';

/** Two buffers: one is filled while the other is written. */
export class OutputBuffer {
  /** A row may be started below this length. The buffer has room for the longest one beyond it. */
  readonly capacity: number = 2 * MIB;
  bytes: Uint8Array;
  view: DataView;
  length = 0;
  private spare: Uint8Array;
  private writing: Promise<void> = Promise.resolve();

  constructor(
    private readonly destination: Destination,
    longestRow: number,
  ) {
    this.bytes = new Uint8Array(this.capacity + longestRow);
    this.spare = new Uint8Array(this.bytes.length);
    this.view = viewOf(this.bytes);
  }

  append(bytes: Uint8Array): void {
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Starts writing what is there, and switches to the other buffer. */
  async flush(): Promise<void> {
    await this.writing;
    const full = this.bytes;
    this.writing = this.destination.write(full.subarray(0, this.length));
    // A failure surfaces at the next flush. Until then it must not count as unhandled.
    this.writing.catch((): void => {});
    this.bytes = this.spare;
    this.spare = full;
    this.view = viewOf(this.bytes);
    this.length = 0;
  }

  async drain(): Promise<void> {
    await this.flush();
    await this.writing;
  }
}

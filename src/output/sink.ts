import type { Batch } from '../engine/batch.js';
import type { Destination } from './files/destination.js';
import { OutputBuffer } from './files/output-buffer.js';

/** Something that a run's packets go to. */
export interface Sink {
  /** `lengths` are the packets' wire lengths. Both are lent until the result settles. */
  consume(batch: Batch, lengths: Int32Array): Promise<void> | void;
  finish(): Promise<void> | void;
}

/** Turns packets into the rows or records of a file. Each call stops when the buffer is full. */
export interface RowEncoder {
  /** In bytes. */
  readonly longestRow: number;
  header(): Uint8Array;
  /** Encodes from the row `from` on, and returns the first row that it has not done. */
  encode(out: OutputBuffer, batch: Batch, from: number, lengths: Int32Array): number;
  /** Encodes what is left at the end of the run. False when it has more. */
  encodeRest?(out: OutputBuffer): boolean;
}

export class EncodingSink implements Sink {
  private readonly out: OutputBuffer;

  constructor(
    private readonly encoder: RowEncoder,
    destination: Destination,
  ) {
    const header = encoder.header();
    this.out = new OutputBuffer(destination, Math.max(header.length, encoder.longestRow));
    this.out.append(header);
  }

  async consume(batch: Batch, lengths: Int32Array): Promise<void> {
    const { encoder, out } = this;
    for (
      let row = encoder.encode(out, batch, 0, lengths);
      row < batch.count;
      row = encoder.encode(out, batch, row, lengths)
    ) {
      await out.flush();
    }
  }

  async finish(): Promise<void> {
    while (this.encoder.encodeRest?.(this.out) === false) await this.out.flush();
    await this.out.drain();
  }
}

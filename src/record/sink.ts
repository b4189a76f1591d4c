import type { Destination } from '../files/destination.js';
import type { OutputBuffer } from '../files/output-buffer.js';
import type { Batch } from '../stateful/engine/batch.js';

/** Something that a run's packets go to. */
export interface Sink {
  /** `lengths` are the packets' wire lengths. Both are lent until the result settles. */
  consume(batch: Batch, lengths: Int32Array): Promise<void> | void;
  finish(): Promise<void> | void;
}

/** Turns packets into the rows or records of a file. Each call adds at most one to `out`. */
export interface RowEncoder {
  /** It starts with the file's header. */
  readonly out: OutputBuffer;
  /** `length` is the packet's on the wire. */
  readonly encode: (batch: Batch, row: number, length: number) => void;
  /** After the last packet: encodes a row that is left, or returns false. */
  encodeRest?(): boolean;
}

/** Encodes from the row `from` on until the buffer is full, and returns the first row that is not done. */
export function encodeRows({ out, encode }: RowEncoder, batch: Batch, from: number, lengths: Int32Array): number {
  const { count } = batch;
  const { limit } = out;
  let row = from;
  for (; row < count && out.at < limit; row++) encode(batch, row, lengths[row]);
  return row;
}

export class EncodingSink implements Sink {
  constructor(
    private readonly encoder: RowEncoder,
    private readonly destination: Destination,
  ) {}

  async consume(batch: Batch, lengths: Int32Array): Promise<void> {
    const { encoder } = this;
    for (
      let row = encodeRows(encoder, batch, 0, lengths);
      row < batch.count;
      row = encodeRows(encoder, batch, row, lengths)
    ) {
      await encoder.out.flush(this.destination);
    }
  }

  async finish(): Promise<void> {
    const { out } = this.encoder;
    do {
      if (out.at >= out.limit) await out.flush(this.destination);
    } while (this.encoder.encodeRest?.());
    await out.drain(this.destination);
  }
}

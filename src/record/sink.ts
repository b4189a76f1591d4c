import { compiledApart } from '../base/compiled-apart.js';
import { type Destination, PipeClosed } from '../files/destination.js';
import type { OutputBuffer } from '../files/output-buffer.js';
import type { Batch } from '../traffic/batch.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';

/** One destination of a run. When it is a pipe whose reader goes away, it falls silent and the others carry on. */
export class Channel {
  isClosed = false;

  constructor(
    private readonly destination: Destination,
    private readonly sink?: Sink,
  ) {}

  consume(batch: Batch): Promise<void> {
    return this.guard(() => this.sink?.consume(batch));
  }

  writeText(text: string): Promise<void> {
    return this.guard(() => this.destination.write(Buffer.from(text)));
  }

  /** Writes what the sink still holds, then `lastText`, and closes. */
  finish(lastText = ''): Promise<void> {
    return this.guard(async () => {
      await this.sink?.finish();
      if (lastText) await this.destination.write(Buffer.from(lastText));
      await this.destination.close();
    });
  }

  private async guard(action: () => Promise<void> | void): Promise<void> {
    try {
      if (!this.isClosed) await action();
    } catch (error) {
      if (!(error instanceof PipeClosed)) throw error;
      this.isClosed = true;
      this.destination.discard();
    }
  }
}

/** Something that a feed's packets go to. */
export interface Sink {
  /** The batch is lent until the result settles. */
  consume(batch: Batch): Promise<void> | void;
  finish(): Promise<void> | void;
}

/** Turns the packets of one feed into the rows or records of a file. Each call adds at most one to `out`. */
export interface RowEncoder {
  /** It starts with the file's header. */
  readonly out: OutputBuffer;
  readonly encode: (row: number) => void;
  /** After the last packet: encodes a row that is left, or returns false. */
  encodeRest?(): boolean;
}

/** Encodes from the row `from` on until the buffer is filled up to `limit`, and returns the first row that is not done. */
function encodeRows({ out, encode }: RowEncoder, from: number, count: number, limit: number): number {
  let row = from;
  for (; row < count && out.at < limit; row++) encode(row);
  return row;
}

export class EncodingSink implements Sink {
  private readonly encodeRows: typeof encodeRows = compiledApart(encodeRows);

  constructor(
    private readonly encoder: RowEncoder,
    private readonly destination: Destination,
  ) {}

  async consume({ count }: Batch): Promise<void> {
    const { encoder } = this;
    const { out } = encoder;
    for (let row = 0; row < count; row = this.encodeRows(encoder, row, count, out.claim()))
      if (out.at >= out.limit) await out.flush(this.destination);
  }

  async finish(): Promise<void> {
    const { out } = this.encoder;
    do {
      if (out.at >= out.limit) await out.flush(this.destination);
    } while (this.encoder.encodeRest?.());
    await out.drain(this.destination);
  }
}

/** The rows of one place in a run, and those who take them. */
export interface Outlet<F extends FrameFeed = Feed> {
  readonly feed: F;
  readonly consumers: Pick<Sink, 'consume'>[];
}

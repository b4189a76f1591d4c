import { type Destination, PipeClosed } from '../files/destination.js';
import type { Batch } from '../traffic/batch.js';
import type { Sink } from './sink.js';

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

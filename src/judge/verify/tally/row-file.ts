import { type Destination, PipeClosed } from '../../../files/destination.js';
import type { ConversationRows } from './conversation-rows.js';

/** Writes the rows out. When it is a pipe whose reader goes away, the rest are dropped and the verdict still follows. */
export class RowFile {
  private readonly destination: Destination;

  constructor(
    readonly rows: ConversationRows,
    destination: Destination,
  ) {
    let isClosed = false;
    const guard = async (action: () => Promise<void>): Promise<void> => {
      try {
        if (!isClosed) await action();
      } catch (error) {
        if (!(error instanceof PipeClosed)) throw error;
        isClosed = true;
      }
    };
    this.destination = {
      write: (bytes) => guard(() => destination.write(bytes)),
      close: () => guard(() => destination.close()),
      commit: () => destination.commit(),
      discard: () => destination.discard(),
    };
  }

  async flushIfFull(): Promise<void> {
    if (this.rows.isFull) await this.rows.out.flush(this.destination);
  }

  async finish(): Promise<void> {
    while (this.rows.writeRest()) await this.flushIfFull();
    await this.rows.out.drain(this.destination);
    await this.destination.close();
  }
}

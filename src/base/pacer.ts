const PAUSE_EVERY_MS = 20;

/** Lets timers, signals and other runs have their turn during long work, and honours an abort. */
export class Pacer {
  private lastPause: number = Date.now();

  constructor(private readonly signal?: AbortSignal) {}

  /** For a caller whose steps are shorter than an `await`. */
  isDue(): boolean {
    return this.signal?.aborted === true || this.hasRunLong();
  }

  async breathe(): Promise<void> {
    if (this.hasRunLong()) {
      await new Promise(setImmediate);
      this.lastPause = Date.now();
    }
    this.signal?.throwIfAborted();
  }

  private hasRunLong(): boolean {
    return Math.abs(Date.now() - this.lastPause) >= PAUSE_EVERY_MS;
  }
}

import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';

/** A row's `step` is its stream's place in the file. */
export class StreamBatch extends Batch {
  /** An index into the run's copies. */
  readonly copy: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** Among the packets of its stream, from 1. */
  readonly position: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** What the variables gave each packet: `width` words a row. */
  readonly words: Int32Array;

  constructor(readonly width: number) {
    super();
    this.words = new Int32Array(BATCH_CAPACITY * width);
  }
}

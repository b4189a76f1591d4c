import { MIB } from '../base/limits.js';
import { BATCH_CAPACITY, Batch } from '../traffic/batch.js';
import { type Envelope, type FrameWriter, OVERRUN } from '../traffic/envelope.js';
import { copyFrame, type Memory } from '../traffic/record-copy.js';
import { Frame, type Network } from './network.js';

/** A batch ends when its frames have filled this. */
const FRAME_BYTES: number = MIB;

/** The most that a sender adds between two calls of `hasRoom`. */
export interface Burst {
  readonly rows: number;
  readonly bytes: number;
}

/** The batch of a source that listens, with its frames as they are really sent. */
export class SentRows implements Memory {
  readonly batch: Batch = new Batch();
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly frameAt: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly captured: Int32Array = new Int32Array(BATCH_CAPACITY);
  private readonly frame: Frame;
  private used: number = 0;

  /** `headroom` is left free before each frame, for bytes that are put in later. */
  constructor(
    private readonly burst: Burst,
    private readonly headroom: number = 0,
  ) {
    this.frame = new Frame(new Uint8Array(FRAME_BYTES + burst.rows * headroom + burst.bytes + OVERRUN));
    this.bytes = this.frame.bytes;
    this.view = this.frame.view;
  }

  clear(): void {
    this.batch.count = this.used = 0;
  }

  hasRoom(): boolean {
    return this.batch.count + this.burst.rows <= BATCH_CAPACITY && this.used < FRAME_BYTES;
  }

  /** Where the next frame is to be written. */
  nextAt(): number {
    return this.used + this.headroom;
  }

  /** Completes the next row, whose other columns are filled. */
  keep(frameAt: number, captured: number, wireLength: number): void {
    const row = this.batch.count++;
    this.frameAt[row] = frameAt;
    this.captured[row] = captured;
    this.batch.length[row] = wireLength;
    this.used = frameAt + captured;
  }

  send(row: number, network: Network): void {
    const { frame } = this;
    frame.setRow(this.batch, row);
    frame.at = this.frameAt[row];
    frame.captured = this.captured[row];
    network.send(frame);
  }

  frames(envelope: Envelope): FrameWriter {
    return (row, bytes, view, at) => {
      const captured = this.captured[row];
      copyFrame(this, this.frameAt[row], captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, this.batch.length[row]);
      return envelope.recordLength(captured);
    };
  }
}

import { MIB } from '../../base/limits.js';
import { copyFrame, type Memory } from '../../device/core/frame-store.js';
import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import { type Envelope, type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import { CHECK, LEARN, PROBE_LENGTH } from '../../traffic/probe-marks.js';
import { viewOf } from '../../wire/bytes.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';

/** In `sourceRow`. */
export const IS_PROBE = -1;
/** Before each frame, for the bytes that the marks add. */
const HEADROOM: number = CHECK.length + LEARN.length;
/** A batch ends when its frames have filled this. */
const FRAME_BYTES: number = MIB;

/** A batch with its frames, as they are really sent. */
export class SentRows implements Memory {
  readonly batch: Batch = new Batch();
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly frameAt: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly captured: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** A flow packet's row in the source's batch. */
  readonly sourceRow: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** A probe's place among those of its pair, from 1. */
  readonly probePosition: Float64Array = new Float64Array(BATCH_CAPACITY);
  private used = 0;

  constructor(
    longestFrame: number,
    private readonly ports: number,
  ) {
    const round = ports * (HEADROOM + PROBE_LENGTH + TAG_LENGTH);
    this.bytes = new Uint8Array(FRAME_BYTES + HEADROOM + Math.max(longestFrame, round) + OVERRUN);
    this.view = viewOf(this.bytes);
  }

  clear(): void {
    this.batch.count = this.used = 0;
  }

  /** For a flow's packet, or for a round of probes. */
  hasRoom(): boolean {
    return this.batch.count + this.ports <= BATCH_CAPACITY && this.used < FRAME_BYTES;
  }

  /** Where the next frame is to be written. */
  nextAt(): number {
    return this.used + HEADROOM;
  }

  /** Completes the next row, whose other columns are filled. */
  keep(frameAt: number, captured: number, wireLength: number): void {
    const row = this.batch.count++;
    this.frameAt[row] = frameAt;
    this.captured[row] = captured;
    this.batch.length[row] = wireLength;
    this.used = frameAt + captured;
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

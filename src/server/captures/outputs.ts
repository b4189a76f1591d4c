// `-o` and `--sent`. They are written while the server runs, and appear under their names when it ends.
import { BpSimError } from '../../base/errors.js';
import { MIB } from '../../base/limits.js';
import type { CaptureFormat } from '../../capture/record.js';
import type { Destination } from '../../files/destination.js';
import type { Frame } from '../../net/network.js';
import { CaptureEncoder } from '../../record/capture/capture-encoder.js';
import { Channel } from '../../record/sink.js';
import { Batch } from '../../traffic/batch.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import { copyFrame } from '../../traffic/record-copy.js';
import type { Traffic } from '../../traffic/traffic.js';

/** One step of the clock may bring many frames, so the buffer counts as full while it still has this much room. */
const RESERVE_BYTES: number = 2 * MIB;
/** The reader of a pipe gets each frame within this time. */
const FLUSH_MILLISECONDS: number = 200;

export interface Outputs {
  readonly sent?: FrameOutput;
  readonly arrived?: FrameOutput;
}

/** A capture that takes frames one by one. */
export class FrameOutput {
  /** This is called when there is room again, and when writing has failed. */
  onChange: () => void = () => {};
  /** What made it fail. From then on it takes no frames. */
  failure: unknown = undefined;
  private readonly batch: Batch = new Batch();
  private readonly encoder: CaptureEncoder;
  private readonly channel: Channel;
  private frame: Frame | undefined = undefined;
  private writing: Promise<void> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly traffic: Traffic,
    format: CaptureFormat,
    private readonly destination: Destination,
  ) {
    const frames = (envelope: Envelope): FrameWriter => this.writerFor(envelope);
    this.encoder = new CaptureEncoder(traffic, { batch: this.batch, frames }, { format, annotates: false });
    const drain = (): Promise<void> => this.encoder.out.drain(destination);
    this.channel = new Channel(destination, { consume: drain, finish: drain });
  }

  write(frame: Frame): void {
    const { batch, encoder } = this;
    if (this.failure !== undefined || this.channel.isClosed) return;
    if (encoder.out.at >= encoder.out.limit) {
      this.abandon(
        new BpSimError('output', [{ message: 'the device let out too many frames at one instant to write them' }]),
      );
      return;
    }
    this.frame = frame;
    batch.time[0] = frame.time;
    batch.port[0] = frame.port;
    encoder.encode(0);
    this.timer ??= setTimeout(this.flushLater, FLUSH_MILLISECONDS);
  }

  /** Starts to write a full buffer, and says whether the next frames must wait. */
  isBlocked(): boolean {
    const { out } = this.encoder;
    if (out.at < out.limit - RESERVE_BYTES || this.failure !== undefined || this.channel.isClosed) return false;
    this.flush();
    return true;
  }

  /** Completes the file, short of giving it its name. It throws what made it fail. */
  async finish(): Promise<void> {
    clearTimeout(this.timer);
    await this.writing;
    if (this.failure !== undefined) throw this.failure;
    await this.channel.finish();
  }

  commit(): void {
    this.destination.commit();
  }

  /** Leaves the file as it was before the server. */
  abandon(cause: unknown): void {
    clearTimeout(this.timer);
    this.failure ??= cause;
    this.destination.discard();
  }

  private writerFor(envelope: Envelope): FrameWriter {
    return (_, bytes, view, at) => {
      const frame = this.frame as Frame;
      const captured = Math.min(frame.captured, this.traffic.longestFrame);
      copyFrame(frame, frame.at, captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, frame.length);
      return envelope.recordLength(captured);
    };
  }

  private readonly flushLater = (): void => {
    this.timer = this.writing && setTimeout(this.flushLater, FLUSH_MILLISECONDS);
    this.flush();
  };

  private flush(): void {
    this.writing ??= this.channel
      .consume(this.batch)
      .catch((error) => this.abandon(error))
      .finally(() => {
        this.writing = undefined;
        this.onChange();
      });
  }
}

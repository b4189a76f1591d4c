// What is done with the frames of a real run as they are seen: they are judged, and kept if that is asked for.
import { fail } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { grown } from '../base/numbers.js';
import { grouped } from '../base/wording.js';
import { LONGEST_ERF_FRAME } from '../capture/erf-writer.js';
import { createWriter, snapLengthCovering } from '../capture/formats.js';
import type { CaptureFormat } from '../capture/record.js';
import { type CaptureWriter, nearestUnit } from '../capture/writer.js';
import { type Destination, PipeClosed } from '../files/destination.js';
import type { LiveJudge } from '../judge/verify/live-judge.js';
import type { Frame } from '../net/network.js';
import { viewOf } from '../wire/bytes.js';
import { type Epoch, type Observer, Span } from './network.js';

const LONGEST_FRAME: number = snapLengthCovering(0);
/** The sender waits for a file only when this much has piled up behind a write. */
const MOST_UNWRITTEN: number = 16 * MIB;

/** A capture that is written beside the sending. When it is a pipe whose reader leaves, it falls silent. */
export class LiveCapture {
  private readonly writer: CaptureWriter;
  /** One buffer is filled while the other is written. */
  private bytes: Uint8Array = new Uint8Array(MIB);
  private spare: Uint8Array = new Uint8Array(MIB);
  private view: DataView = viewOf(this.bytes);
  private at: number;
  private writing: Promise<void> | undefined;
  private failure: unknown;

  constructor(
    private readonly destination: Destination,
    private readonly format: CaptureFormat,
    ports: number,
  ) {
    this.writer = createWriter(format, { ports, snapLength: LONGEST_FRAME, rounding: nearestUnit });
    const header = this.writer.fileHeader();
    this.bytes.set(header);
    this.at = header.length;
  }

  add({ bytes, at: start, length, captured: held, port, time }: Frame, epoch: Epoch): void {
    if (this.failure) return;
    const { writer, at } = this;
    if (length > LONGEST_ERF_FRAME && this.format === 'erf')
      fail('output', `a captured frame of ${grouped(length)} bytes does not fit in ERF; write pcapng instead`);
    const captured = Math.min(held, LONGEST_FRAME);
    this.at += writer.recordLength(captured);
    if (this.at > this.bytes.length) {
      this.bytes = grown(this.bytes, 2 * this.at);
      this.view = viewOf(this.bytes);
    }
    const seconds = Math.floor(epoch.rest + time);
    this.bytes.set(bytes.subarray(start, start + captured), at + writer.frameOffset);
    writer.wrap(this.view, at, captured, length);
    writer.stampParts(this.view, at, epoch.seconds + seconds, epoch.rest + time - seconds, port);
  }

  /** Starts to write what there is, unless a write is under way. */
  async flush(): Promise<void> {
    if (this.at > MOST_UNWRITTEN) await this.writing;
    if (this.failure && !(this.failure instanceof PipeClosed)) throw this.failure;
    if (this.writing || this.failure || this.at === 0) return;
    this.writing = this.destination
      .write(this.bytes.subarray(0, this.at))
      .catch((error) => {
        this.failure = error;
      })
      .finally(() => {
        this.writing = undefined;
      });
    [this.bytes, this.spare, this.view, this.at] = [this.spare, this.bytes, viewOf(this.spare), 0];
  }

  async finish(): Promise<void> {
    do {
      await this.writing;
      await this.flush();
    } while (this.writing);
    await this.destination.close();
  }
}

export class Monitor implements Observer {
  /** The sender sets this before the first frame. */
  epoch: Epoch = { seconds: 0, rest: 0 };
  departures: number = 0;
  readonly departureTimes: Span = new Span();

  constructor(
    readonly judge: LiveJudge | undefined,
    private readonly sent?: LiveCapture,
    private readonly received?: LiveCapture,
  ) {}

  departed(frame: Frame): void {
    this.departures++;
    this.departureTimes.add(frame.time);
    this.sent?.add(frame, this.epoch);
    this.judge?.send(frame);
  }

  /** What the ports' own addresses have caused, such as an answer to ARP, is kept but not judged. */
  arrived(frame: Frame, isTaken: boolean): void {
    this.received?.add(frame, this.epoch);
    if (!isTaken) this.judge?.receive(frame);
  }

  /** Call this every few milliseconds, with the time up to which all frames have been given. */
  async breathe(time: number): Promise<void> {
    await this.judge?.advance(time);
    await this.sent?.flush();
    await this.received?.flush();
  }

  async finishCaptures(): Promise<void> {
    await this.sent?.finish();
    await this.received?.finish();
  }
}

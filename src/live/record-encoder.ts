import { fail } from '../base/errors.js';
import { grouped } from '../base/wording.js';
import { LONGEST_ERF_FRAME } from '../capture/erf-writer.js';
import { createWriter, snapLengthCovering } from '../capture/formats.js';
import type { CaptureFormat, CaptureRecord } from '../capture/record.js';
import { type CaptureWriter, nearestUnit } from '../capture/writer.js';
import { type Destination, PipeClosed } from '../files/destination.js';
import { OutputBuffer } from '../files/output-buffer.js';

export interface CaptureOutput {
  readonly destination: Destination;
  readonly format: CaptureFormat;
}

const LONGEST_FRAME: number = snapLengthCovering(0);

/** Writes captured packets to one output. When that is a pipe whose reader leaves, it falls silent. */
export class RecordEncoder {
  private readonly writer: CaptureWriter;
  private readonly out: OutputBuffer;
  private isClosed = false;

  constructor(
    private readonly output: CaptureOutput,
    ports: number,
  ) {
    this.writer = createWriter(output.format, { ports, snapLength: LONGEST_FRAME, rounding: nearestUnit });
    this.out = new OutputBuffer(this.writer.fileHeader(), this.writer.recordLength(LONGEST_FRAME));
  }

  /** True when a flush is due. */
  add(bytes: Uint8Array, record: CaptureRecord, port: number): boolean {
    if (this.isClosed) return false;
    const { writer, out, output } = this;
    const { start, capturedLength, wireLength, seconds, nanoseconds } = record;
    if (wireLength > LONGEST_ERF_FRAME && output.format === 'erf')
      fail('output', `a captured frame of ${grouped(wireLength)} bytes does not fit in ERF; write pcapng instead`);
    out.bytes.set(bytes.subarray(start, start + capturedLength), out.at + writer.frameOffset);
    writer.wrap(out.view, out.at, capturedLength, wireLength);
    writer.stampParts(out.view, out.at, seconds, nanoseconds / 1e9, port);
    out.at += writer.recordLength(capturedLength);
    return out.at >= out.limit;
  }

  flush(): Promise<void> {
    return this.out.flush(this.output.destination).catch(this.passClosedPipe);
  }

  async finish(): Promise<void> {
    await this.out.drain(this.output.destination).catch(this.passClosedPipe);
    await this.output.destination.close();
  }

  private readonly passClosedPipe = (error: unknown): void => {
    if (!(error instanceof PipeClosed)) throw error;
    this.isClosed = true;
  };
}

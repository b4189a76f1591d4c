import { fail } from '../../base/errors.js';
import { grouped, scaled } from '../../base/wording.js';
import { ERF_PORTS } from '../../capture/erf.js';
import { LONGEST_ERF_FRAME } from '../../capture/erf-writer.js';
import { createWriter, snapLengthCovering } from '../../capture/formats.js';
import { commentOverhead, PcapngWriter } from '../../capture/pcapng-writer.js';
import type { CaptureFormat } from '../../capture/record.js';
import { LAST_SECOND, refuseLateTime, stampingFrom } from '../../capture/start-time.js';
import type { CaptureWriter } from '../../capture/writer.js';
import { OutputBuffer } from '../../files/output-buffer.js';
import type { Batch } from '../../traffic/batch.js';
import { type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import type { FrameFeed, Traffic } from '../../traffic/traffic.js';
import type { RowEncoder } from '../sink.js';
import { Annotator } from './annotator.js';

export interface CaptureChoice {
  readonly format: CaptureFormat;
  /** For pcapng only. */
  readonly annotates: boolean;
}

function writerFor({ captureRules, ports, longestFrame }: Traffic, format: CaptureFormat): CaptureWriter {
  const snapLength = (format === 'pcap' ? captureRules.snapLength : snapLengthCovering)(longestFrame);
  return createWriter(format, { ports, snapLength, rounding: captureRules.rounding });
}

/** Has the source write each record straight into the output buffer, and adds its time and port. */
export class CaptureEncoder implements RowEncoder {
  readonly out: OutputBuffer;
  private readonly batch: Batch;
  private readonly writer: CaptureWriter;
  private readonly writeFrame: FrameWriter;
  private readonly stampDated: CaptureWriter['stamp'] | undefined;
  private readonly annotator: Annotator | undefined;

  constructor(traffic: Traffic, feed: FrameFeed, { format, annotates }: CaptureChoice) {
    const writer = writerFor(traffic, format);
    const { start, rounding } = traffic.captureRules;
    this.stampDated = start && stampingFrom(start, writer, format, rounding);
    this.batch = feed.batch;
    this.writer = writer;
    this.writeFrame = feed.frames(writer);
    this.annotator = annotates && writer instanceof PcapngWriter ? new Annotator(traffic, writer) : undefined;
    const longestRecord = writer.recordLength(traffic.longestFrame) + (this.annotator?.longestComment ?? 0);
    this.out = new OutputBuffer(writer.fileHeader(), longestRecord + OVERRUN);
  }

  readonly encode = (row: number): void => {
    const { out, batch, annotator, stampDated } = this;
    const { bytes, view, at } = out;
    const length = this.writeFrame(row, bytes, view, at);
    if (stampDated === undefined) this.writer.stamp(view, at, batch.time[row], batch.port[row]);
    else stampDated(view, at, batch.time[row], batch.port[row]);
    out.at = at + (annotator === undefined ? length : annotator.annotate(view, at, batch, row));
  };
}

export function requireFormatFits(traffic: Traffic, format: CaptureFormat): void {
  const { start } = traffic.captureRules;
  if (start && Math.floor(start.seconds + start.nanoseconds / 1e9 + traffic.expected.end) > LAST_SECOND[format])
    refuseLateTime(format);
  if (format !== 'erf') return;
  const fix = 'write pcapng instead, with --format pcapng or a name that ends in .pcapng';
  const { ports } = traffic;
  if (ports > ERF_PORTS) fail('output', `ERF holds at most ${ERF_PORTS} ports, and the run has ${ports}; ${fix}`);
  if (traffic.longestFrame <= LONGEST_ERF_FRAME) return;
  traffic.forEachTypicalPacket(({ longestLength, location }) => {
    if (longestLength <= LONGEST_ERF_FRAME) return;
    const found = `a frame of ${grouped(longestLength)} bytes does not fit in ERF, which holds ${grouped(LONGEST_ERF_FRAME)}`;
    fail('output', `${found}; ${fix}, or split it with --mtu`, location());
  });
}

/** About how many bytes the capture will have. */
export function forecastCaptureSize(traffic: Traffic, { format, annotates }: CaptureChoice): number {
  const writer = writerFor(traffic, format);
  const comments = traffic.origins.map(({ name }) =>
    annotates ? commentOverhead(`flow=ffff template=${name}`.length) : 0,
  );
  let size = traffic.share * writer.fileHeader().length;
  traffic.forEachTypicalPacket(({ step, sends, capturedLength }) => {
    size += sends * (writer.recordLength(capturedLength) + comments[traffic.steps.origin[step]]);
  });
  return size;
}

/** For `check`. */
export function captureSizesText(traffic: Traffic): string {
  return (['erf', 'pcap', 'pcapng'] as const)
    .map((format) => `${scaled(forecastCaptureSize(traffic, { format, annotates: false }), 'B')} as ${format}`)
    .join(', ');
}

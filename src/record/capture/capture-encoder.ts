import { fail } from '../../base/errors.js';
import { largestOf } from '../../base/numbers.js';
import { grouped, printable, scaled, shortened } from '../../base/wording.js';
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
import { LONGEST_FLOW_ID, writeFlowId } from '../tables/digits.js';

const START = 'flow=';
/** An option's length has 16 bits. */
const LONGEST_NAME = 4096;

/** `--annotate`: gives each pcapng packet the comment "flow=ID template=NAME". */
class Annotator {
  /** The most bytes that a comment adds to a record. */
  readonly longestComment: number;
  private readonly endings: readonly Uint8Array[];
  private readonly text: Uint8Array;

  constructor(
    private readonly traffic: Traffic,
    private readonly writer: PcapngWriter,
  ) {
    this.endings = traffic.origins.map(({ name }) =>
      Buffer.from(` template=${shortened(printable(name), LONGEST_NAME)}`),
    );
    this.text = new Uint8Array(START.length + LONGEST_FLOW_ID + largestOf(this.endings, (ending) => ending.length));
    this.text.set(Buffer.from(START));
    this.longestComment = commentOverhead(this.text.length);
  }

  /** Extends the finished record at `at`, and returns its new length. */
  annotate(view: DataView, at: number, batch: Batch, row: number): number {
    const ending = this.endings[this.traffic.steps.origin[batch.step[row]]];
    const idEnd = writeFlowId(this.text, START.length, batch.thread[row], batch.flow[row]);
    this.text.set(ending, idEnd);
    return this.writer.addComment(view, at, this.text, idEnd + ending.length);
  }
}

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
    this.out = new OutputBuffer(writer.fileHeader(), longestRecord + OVERRUN, traffic.expected.packets);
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

function usualComment(name: string): number {
  return commentOverhead(`flow=ffff template=${name}`.length);
}

/** `forecastCaptureSize` is no greater. This needs no walk over the packets. */
export function captureSizeBound(traffic: Traffic, { format, annotates }: CaptureChoice): number {
  const writer = writerFor(traffic, format);
  const comment = annotates ? largestOf(traffic.origins, ({ name }) => usualComment(name)) : 0;
  return writer.fileHeader().length + traffic.expected.packets * (writer.recordLength(traffic.longestFrame) + comment);
}

/** About how many bytes the capture will have. */
export function forecastCaptureSize(traffic: Traffic, { format, annotates }: CaptureChoice): number {
  const writer = writerFor(traffic, format);
  const comments = traffic.origins.map(({ name }) => (annotates ? usualComment(name) : 0));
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

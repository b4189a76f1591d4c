import type { CaptureWriter } from '../../capture/writer.js';
import { OutputBuffer } from '../../files/output-buffer.js';
import type { Annotator } from '../../record/capture/annotator.js';
import type { RowEncoder } from '../../record/sink.js';
import { checksumOf, sumOfWord } from '../../wire/checksum.js';
import type { Batch } from '../engine/batch.js';
import { FrameBuilder, longestFrame } from './frame-builder.js';
import { COPY_STEP, type PreparedRecord, prepareRecords } from './prepared-records.js';
import { type Traffic, templateIndexOf } from './traffic.js';

/** Writes packets as capture records: a copy and a few stores for an ordinary one, and the builder for the rest. */
export class Stamper implements RowEncoder {
  readonly out: OutputBuffer;
  private readonly records: readonly (PreparedRecord | undefined)[];
  private readonly words: Float64Array;
  private readonly builder: FrameBuilder;
  private readonly isUniform: boolean;

  constructor(
    private readonly traffic: Traffic,
    private readonly writer: CaptureWriter,
    private readonly annotator: Annotator | undefined,
  ) {
    const { records, words } = prepareRecords(traffic, writer, !annotator);
    this.records = records;
    this.words = words;
    this.builder = new FrameBuilder(traffic);
    this.isUniform = this.builder.link.isUniformFor(traffic.simulation.threads);
    const longestRecord = writer.recordLength(longestFrame(traffic)) + (annotator?.longestComment ?? 0);
    this.out = new OutputBuffer(writer.fileHeader(), longestRecord + COPY_STEP);
  }

  /** A property, not a method: V8 then compiles it for this one object, with its arrays as constants. */
  readonly encode = (batch: Batch, row: number): void => {
    const { out, writer, isUniform } = this;
    const record = this.records[batch.packet[row]];
    if (record === undefined || (!isUniform && !this.selectLink(batch, row, record))) {
      this.buildRecord(batch, row);
      return;
    }
    const { at, view } = out;
    out.at = at + record.length;
    if (record.whole !== undefined) out.bytes.set(record.whole, at);
    else copyWords(this.words, record.firstWord, view, at, at + record.length);

    const { patches } = record;
    const client = batch.client[row];
    const server = batch.server[row];
    const { link } = this.builder;
    const isReversed = !isUniform && link.reverses(client);
    if (!isUniform) link.write(view, at + writer.frameOffset);
    writer.stamp(view, at, batch.time[row], isUniform ? patches.port : link.port);
    view.setInt32(at + patches.clientAt, isReversed ? server : client);
    view.setInt32(at + patches.serverAt, isReversed ? client : server);

    let share = sumOfWord(client) + sumOfWord(server);
    if (patches.ipChecksumAt !== 0) view.setUint16(at + patches.ipChecksumAt, checksumOf(record.ipSum + share));
    if (patches.portAt !== 0) {
      const port = batch.portOf(row, patches.portIndex);
      view.setUint16(at + patches.portAt, port);
      if (patches.secondPortAt !== 0) view.setUint16(at + patches.secondPortAt, port);
      share += patches.secondPortAt !== 0 ? 2 * port : port;
    }
    if (patches.checksumAt !== 0) {
      const { zeroChecksum } = patches;
      view.setUint16(at + patches.checksumAt, checksumOf(record.transportSum + share) || zeroChecksum);
    }
  };

  /** False when the prepared record has room for a tag that this flow lacks, or the other way round. */
  private selectLink(batch: Batch, row: number, record: PreparedRecord): boolean {
    const { traffic } = this;
    const { link } = this.builder;
    const packet = batch.packet[row];
    const { spec } = traffic.templates[templateIndexOf(traffic, packet)];
    link.select(spec, traffic.packets[packet].fromClient, batch.client[row], batch.server[row], batch.thread[row]);
    return link.tagLength() === record.patches.tagLength;
  }

  private buildRecord(batch: Batch, row: number): void {
    const { writer, builder, out } = this;
    const { bytes, view, at } = out;
    builder.selectRow(batch, row);
    const captured = builder.build(bytes, view, at + writer.frameOffset);
    writer.wrap(view, at, captured, builder.wireLength);
    writer.stamp(view, at, batch.time[row], builder.link.port);
    out.at = at + (this.annotator?.annotate(view, at, batch, row) ?? writer.recordLength(captured));
  }
}

/** The last step may reach past `end`. The next record overwrites that. */
function copyWords(words: Float64Array, firstWord: number, view: DataView, start: number, end: number): void {
  for (let to = start, word = firstWord; to < end; to += COPY_STEP, word += 4) {
    view.setFloat64(to, words[word], true);
    view.setFloat64(to + 8, words[word + 1], true);
    view.setFloat64(to + 16, words[word + 2], true);
    view.setFloat64(to + 24, words[word + 3], true);
  }
}

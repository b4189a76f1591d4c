import type { CaptureWriter } from '../../capture/writer.js';
import type { Batch } from '../../engine/batch.js';
import { checksumOf, sumOfWord } from '../../wire/checksum.js';
import type { OutputBuffer } from '../files/output-buffer.js';
import type { RowEncoder } from '../sink.js';
import type { Annotator } from './annotator.js';
import { FrameBuilder, longestFrame } from './frame-builder.js';
import { FIELD, PreparedRecords, WORD_BYTES } from './prepared-records.js';
import { type Traffic, templateIndexOf } from './traffic.js';

/** Writes batches as capture records: a copy and a few stores for an ordinary packet, and the builder for the rest. */
export class Stamper implements RowEncoder {
  readonly longestRow: number;
  private readonly records: PreparedRecords;
  private readonly builder: FrameBuilder;
  private readonly isUniform: boolean;

  constructor(
    private readonly traffic: Traffic,
    private readonly writer: CaptureWriter,
    private readonly annotator: Annotator | undefined,
  ) {
    this.builder = new FrameBuilder(traffic);
    this.records = new PreparedRecords(traffic, writer, !annotator);
    this.isUniform = this.builder.link.isUniformFor(traffic.simulation.threads);
    this.longestRow = writer.recordLength(longestFrame(traffic)) + WORD_BYTES + (annotator?.longestComment ?? 0);
  }

  header(): Uint8Array {
    return this.writer.fileHeader();
  }

  encode(out: OutputBuffer, batch: Batch, from: number): number {
    const { writer, isUniform } = this;
    const { link } = this.builder;
    const { fields, words, wholes } = this.records;
    const { bytes, view, capacity } = out;
    const { count, time, packet, client: clients, server: servers } = batch;
    let at = out.length;
    let row = from;
    for (; row < count && at < capacity; row++) {
      const field = packet[row] * FIELD.stride;
      const length = fields[field + FIELD.length];
      if (length === 0 || (!isUniform && !this.selectLink(batch, row, fields[field + FIELD.tagLength]))) {
        at += this.buildRecord(out, at, batch, row);
        continue;
      }

      if (fields[field + FIELD.isCopiedWhole] === 1) {
        bytes.set(wholes[packet[row]] as Uint8Array, at);
      } else {
        // The last word may reach past the record. The next record overwrites that.
        for (let to = at, word = fields[field + FIELD.start]; to < at + length; to += WORD_BYTES)
          view.setFloat64(to, words[word++], true);
      }
      let client = clients[row];
      let server = servers[row];
      let physicalPort = fields[field + FIELD.port];
      if (!isUniform) {
        link.write(view, at + writer.frameOffset);
        physicalPort = link.port;
        if (link.reverses(client)) {
          client = servers[row];
          server = clients[row];
        }
      }
      writer.stamp(view, at, time[row], physicalPort);
      view.setInt32(at + fields[field + FIELD.clientAt], client);
      view.setInt32(at + fields[field + FIELD.serverAt], server);

      let share = sumOfWord(client) + sumOfWord(server);
      const ipChecksumAt = fields[field + FIELD.ipChecksumAt];
      if (ipChecksumAt !== 0) view.setUint16(at + ipChecksumAt, checksumOf(fields[field + FIELD.ipSum] + share));
      const portAt = fields[field + FIELD.portAt];
      if (portAt !== 0) {
        const port = batch.portOf(row, fields[field + FIELD.portIndex]);
        const secondPortAt = fields[field + FIELD.secondPortAt];
        view.setUint16(at + portAt, port);
        if (secondPortAt !== 0) view.setUint16(at + secondPortAt, port);
        share += secondPortAt !== 0 ? 2 * port : port;
      }
      const checksumAt = fields[field + FIELD.checksumAt];
      if (checksumAt !== 0) {
        const zero = fields[field + FIELD.zeroChecksum];
        view.setUint16(at + checksumAt, checksumOf(fields[field + FIELD.transportSum] + share) || zero);
      }
      at += length;
    }
    out.length = at;
    return row;
  }

  /** False when the prepared record has room for a tag that this flow lacks, or the other way round. */
  private selectLink(batch: Batch, row: number, preparedTagLength: number): boolean {
    const { traffic } = this;
    const { link } = this.builder;
    const packet = batch.packet[row];
    const { spec } = traffic.templates[templateIndexOf(traffic, packet)];
    link.select(spec, traffic.packets[packet].fromClient, batch.client[row], batch.server[row], batch.thread[row]);
    return link.tagLength() === preparedTagLength;
  }

  private buildRecord({ bytes, view }: OutputBuffer, at: number, batch: Batch, row: number): number {
    const { writer, builder } = this;
    builder.selectRow(batch, row);
    const captured = builder.build(bytes, view, at + writer.frameOffset);
    writer.wrap(view, at, captured, builder.wireLength);
    writer.stamp(view, at, batch.time[row], builder.link.port);
    return this.annotator?.annotate(view, at, batch, row) ?? writer.recordLength(captured);
  }
}

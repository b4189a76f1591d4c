import { writeZeros } from '../../capture/writer.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import type { RecordMemory } from '../../traffic/record-copy.js';
import { checksumOf, sumOfWord } from '../../wire/checksum.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import { FrameBuilder } from './frame-builder.js';
import { type PreparedProfile, templateIndexOf } from './prepared-profile.js';
import { hasOrdinaryLayout, type PreparedRecord, prepareRecords } from './prepared-records.js';

/** More records than this do not stay in the processor's cache. They are fetched for a group of rows, whose misses overlap. */
const CACHED_RECORDS = 512;
const GROUP = 16;

/** `zero` is what a result of 0 is written as. */
function addToChecksum(view: DataView, at: number, sum: number, zero: number): void {
  view.setUint16(at, checksumOf((view.getUint16(at) ^ 0xffff) + sum) || zero);
}

/** Writes a batch's frames: a copy and a few stores for an ordinary one, and the builder for the rest. */
export class Stamper {
  private readonly records: readonly (PreparedRecord | undefined)[];
  private readonly memory: RecordMemory;
  private readonly builder: FrameBuilder;
  private readonly isUniform: boolean;
  /** Else every template's spec gives the same link header, and one that is in the cache serves for all. */
  private readonly hasOwnVlans: boolean;
  private readonly fetchesAhead: boolean;
  /** Keeps the compiler from dropping the reads of `fetch`. */
  private fetched = 0;

  constructor(
    private readonly prepared: PreparedProfile,
    private readonly batch: FlowBatch,
    private readonly envelope: Envelope,
  ) {
    const { records, memory } = prepareRecords(prepared, envelope);
    this.records = records;
    this.memory = memory;
    this.fetchesAhead = prepared.packets.count > CACHED_RECORDS;
    this.hasOwnVlans = prepared.templates.some(({ spec }) => (spec.clientVlan ?? spec.serverVlan) !== undefined);
    this.builder = new FrameBuilder(prepared);
    this.isUniform = this.builder.link.isUniformFor(prepared.simulation.threads);
  }

  /** A property, not a method: V8 then compiles it for this one object, with its arrays as constants. */
  readonly write: FrameWriter = (row, bytes, view, at) => {
    const { batch, isUniform } = this;
    if (this.fetchesAhead && row % GROUP === 0) this.fetch(row);
    const record = this.records[batch.step[row]];
    if (record === undefined) return this.writeStored(row, bytes, view, at);
    if (!isUniform && !this.selectLink(row, record)) return this.build(row, bytes, view, at);
    if (record.whole !== undefined) bytes.set(record.whole, at);
    else this.memory.copyWords(record.firstWord, view, at, at + record.length);

    const { patches } = record;
    const client = batch.client[row];
    const server = batch.server[row];
    const { link } = this.builder;
    const isReversed = !isUniform && link.reverses(client);
    if (!isUniform) link.write(view, at + this.envelope.frameOffset);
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
    if (record.editor !== undefined) {
      this.builder.selectFlow(batch, row);
      share += record.editor.patch?.(view, at + this.envelope.frameOffset + patches.tagLength, this.builder) ?? 0;
    }
    if (patches.checksumAt !== 0) {
      const { zeroChecksum } = patches;
      view.setUint16(at + patches.checksumAt, checksumOf(record.transportSum + share) || zeroChecksum);
    }
    if (record.variation !== undefined) {
      const { varier } = this.builder;
      varier.select(batch.thread[row], batch.flow[row], batch.pass[row], record.conversation);
      varier.apply(view, at + this.envelope.frameOffset + patches.tagLength, record.variation);
    }
    return record.length;
  };

  /** A large run has no prepared records. An ordinary packet is then patched in a copy of the store's frame. */
  private writeStored(row: number, bytes: Uint8Array, view: DataView, at: number): number {
    const { prepared, batch, envelope } = this;
    const { packets } = prepared;
    const packet = batch.step[row];
    const shape = packets.shapeOf(packet);
    if (packets.editors.get(packet) || packets.quotes.get(packet) || !hasOrdinaryLayout(shape, prepared.link))
      return this.build(row, bytes, view, at);
    const { link, varier } = this.builder;
    const { ip, checksum } = shape;
    const client = batch.client[row];
    const server = batch.server[row];
    link.select(
      prepared.templates[this.hasOwnVlans ? templateIndexOf(prepared, packet) : 0].spec,
      shape,
      client,
      server,
      batch.thread[row],
    );
    const base = at + envelope.frameOffset + link.tagLength();
    packets.copyFrame(packet, shape.frameLength, bytes, view, base);
    link.complete(bytes, view, at + envelope.frameOffset);
    writeZeros(view, base + shape.frameLength, base + shape.capturedLength);
    const isReversed = link.reverses(client);
    view.setInt32(base + shape.clientAt, isReversed ? server : client);
    view.setInt32(base + shape.serverAt, isReversed ? client : server);

    let share = sumOfWord(client) + sumOfWord(server);
    if (ip.version === 4) addToChecksum(view, base + ip.start + IPV4.checksum, share, 0);
    if (shape.portAt >= 0) {
      const port = batch.portOf(row, packets.portIndexOf(packet));
      view.setUint16(base + shape.portAt, port);
      if (shape.secondPortAt >= 0) view.setUint16(base + shape.secondPortAt, port);
      share += shape.secondPortAt >= 0 ? 2 * port : port;
    }
    if (checksum) addToChecksum(view, base + checksum.at, share, ip.protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : 0);
    const variation = packets.variations.get(packet);
    if (variation) {
      varier.select(batch.thread[row], batch.flow[row], batch.pass[row], packets.conversation[packet]);
      varier.apply(view, base, variation);
    }
    const captured = shape.capturedLength + link.tagLength();
    envelope.wrap(view, at, captured, shape.wireLength + link.tagLength());
    return envelope.recordLength(captured);
  }

  private fetch(from: number): void {
    const { batch, records, memory } = this;
    const end = Math.min(batch.count, from + GROUP);
    let bits = records.length === 0 ? this.prepared.packets.touch(batch.step, from, end) : 0;
    for (let row = from; row < end && records.length > 0; row++) {
      const record = records[batch.step[row]];
      if (record !== undefined)
        bits ^= record.conversation ^ memory.bytes[8 * record.firstWord] ^ (record.whole?.length ?? 0);
    }
    this.fetched ^= bits & 1;
  }

  /** False when the prepared record has room for a tag that this flow lacks, or the other way round. */
  private selectLink(row: number, record: PreparedRecord): boolean {
    const { prepared, batch } = this;
    const { link } = this.builder;
    const packet = batch.step[row];
    const { spec } = prepared.templates[templateIndexOf(prepared, packet)];
    link.select(spec, prepared.packets.shapeOf(packet), batch.client[row], batch.server[row], batch.thread[row]);
    return link.tagLength() === record.patches.tagLength;
  }

  private build(row: number, bytes: Uint8Array, view: DataView, at: number): number {
    const { envelope, builder } = this;
    builder.selectRow(this.batch, row);
    const captured = builder.build(bytes, view, at + envelope.frameOffset);
    envelope.wrap(view, at, captured, builder.wireLength);
    return envelope.recordLength(captured);
  }
}

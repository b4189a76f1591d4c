import { largestOf } from '../base/numbers.js';
import { BATCH_CAPACITY } from '../traffic/batch.js';
import type { Envelope, FrameWriter } from '../traffic/envelope.js';
import type { FiveTuple } from '../traffic/five-tuple.js';
import type { Feed, FlowCounts } from '../traffic/traffic.js';
import { PacketWriter } from './frames/packet-writer.js';
import { StreamBatch } from './frames/stream-batch.js';
import { TupleReader } from './frames/tuple-reader.js';
import { isWritten, type StreamRun } from './prepare.js';
import { NO_TRIM } from './program/program.js';
import { Values } from './program/values.js';
import type { Copy } from './schedule/copies.js';
import { Core } from './schedule/core.js';

/** What gives packets in order: one core, or several together. */
type Schedule = Pick<Core, 'fill' | 'isOver'>;

/** The packets that one core has ready. */
class CoreBuffer {
  readonly times: Float64Array = new Float64Array(BATCH_CAPACITY);
  readonly senders: Int32Array = new Int32Array(BATCH_CAPACITY);
  at = 0;
  count = 0;

  constructor(readonly core: Core) {}
}

/** Several cores' packets by the key of their times, the lower core first among equals. */
class Merge implements Schedule {
  isOver = false;
  private readonly buffers: readonly CoreBuffer[];
  /** Of each buffer's first packet. Infinity for a buffer that has ended. */
  private readonly keys: Float64Array;

  constructor(
    cores: readonly Core[],
    private readonly keyOf: (time: number) => number,
  ) {
    this.buffers = cores.map((core) => new CoreBuffer(core));
    this.keys = new Float64Array(cores.length);
  }

  /** Goes on until a buffer runs dry, so the work is bounded. */
  readonly fill = (times: Float64Array, senders: Int32Array): number => {
    const { buffers, keys, keyOf } = this;
    if (!this.refill()) return 0;
    let count = 0;
    while (count < times.length) {
      let first = 0;
      for (let index = 1; index < keys.length; index++) if (keys[index] < keys[first]) first = index;
      const buffer = buffers[first];
      times[count] = buffer.times[buffer.at];
      senders[count++] = buffer.senders[buffer.at++];
      if (buffer.at === buffer.count) break;
      keys[first] = keyOf(buffer.times[buffer.at]);
    }
    return count;
  };

  /** False unless the next packet is known. */
  private refill(): boolean {
    let isKnown = true;
    for (const [index, buffer] of this.buffers.entries()) {
      if (buffer.at < buffer.count) continue;
      buffer.at = 0;
      buffer.count = buffer.core.isOver ? 0 : buffer.core.fill(buffer.times, buffer.senders);
      this.keys[index] = buffer.count > 0 ? this.keyOf(buffer.times[0]) : Infinity;
      isKnown &&= buffer.count > 0 || buffer.core.isOver;
    }
    this.isOver = isKnown && this.buffers.every((buffer) => buffer.count === 0);
    return isKnown && !this.isOver;
  }
}

/** Running streams. To the recorders each stream is one flow, on one thread, that lasts as long as the run. */
export class StreamFeed implements Feed {
  readonly batch: StreamBatch;
  /** The busy ones. */
  readonly cores: readonly Core[];
  /** Set this to have the cores that are not written run too, for their counts. */
  countsAllCores = false;
  private readonly schedule: Schedule;
  private readonly copies: readonly Copy[];
  /** By copy. Its variables are made at its first packet. */
  private readonly streamOf: Int32Array;
  private readonly values: (Values | undefined)[];
  /** By stream. A flow number is 0 until its first packet. */
  private readonly sent: Float64Array;
  private readonly flowOf: Float64Array;
  private readonly frameLength: Int32Array;
  private readonly trimSlot: Int32Array;
  private readonly hasVariables: Uint8Array;
  private flows = 0;
  private endsReader: TupleReader | undefined;

  constructor(private readonly run: StreamRun) {
    const { patterns, busyCores, duration, rules } = run;
    this.batch = new StreamBatch(largestOf(patterns, ({ program }) => program.width));
    this.batch.port.fill(run.port);
    this.cores = busyCores.map((plan) => new Core(plan, duration));
    const written = this.cores.filter(({ plan }) => isWritten(plan, run));
    this.schedule = written.length === 1 ? written[0] : new Merge(written, rules.mergeKey);
    this.copies = busyCores.flatMap(({ copies }) => copies);
    this.streamOf = Int32Array.from(this.copies, ({ stream }) => stream.index);
    this.values = this.copies.map(() => undefined);
    this.sent = new Float64Array(patterns.length);
    this.flowOf = new Float64Array(patterns.length);
    this.frameLength = Int32Array.from(patterns, ({ frame }) => frame.length);
    this.trimSlot = Int32Array.from(patterns, ({ program }) => program.trimSlot);
    this.hasVariables = Uint8Array.from(patterns, ({ program }) => Number(program.width > 0));
  }

  advance(): boolean {
    const { batch, schedule } = this;
    batch.count = schedule.isOver ? 0 : schedule.fill(batch.time, batch.copy);
    this.describeRows(batch.count);
    if (!schedule.isOver) return true;
    const unwritten = this.countsAllCores ? this.cores.find((core) => !core.isOver) : undefined;
    if (batch.count === 0) unwritten?.fill(batch.time, batch.copy);
    return unwritten !== undefined;
  }

  private readonly describeRows = (count: number): void => {
    const { batch, streamOf, sent, flowOf, frameLength, trimSlot, hasVariables } = this;
    const { words, width } = batch;
    for (let row = 0; row < count; row++) {
      const copy = batch.copy[row];
      const stream = streamOf[copy];
      let length = frameLength[stream];
      if (hasVariables[stream] !== 0) {
        (this.values[copy] ?? this.createValues(copy)).next(words, row * width);
        if (trimSlot[stream] !== NO_TRIM) length = Math.min(length, words[row * width + trimSlot[stream]]);
      }
      if (flowOf[stream] === 0) flowOf[stream] = ++this.flows;
      batch.step[row] = stream;
      batch.slot[row] = stream;
      batch.flow[row] = flowOf[stream];
      batch.length[row] = length;
      batch.position[row] = ++sent[stream];
    }
  };

  private createValues(index: number): Values {
    const { patterns, seed, rules } = this.run;
    const { stream, share, core } = this.copies[index];
    this.values[index] = new Values(patterns[stream.index].program, { stream, share, core, seed }, rules.program);
    return this.values[index];
  }

  frames(envelope: Envelope): FrameWriter {
    return new PacketWriter(this.run.patterns, this.batch, envelope).write;
  }

  positionOf(row: number): number {
    return this.batch.position[row];
  }

  readLabel(row: number, tuple: FiveTuple): void {
    this.readTuple(row, tuple);
  }

  readTuple(row: number, tuple: FiveTuple): void {
    this.endsReader ??= new TupleReader(this.run.patterns, this.batch);
    this.endsReader.read(row, tuple);
  }

  flowCounts(): FlowCounts {
    return { opened: this.flows, closed: this.flows, passes: Array.from(this.flowOf, Math.sign) };
  }
}

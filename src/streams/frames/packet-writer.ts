import { sumOf } from '../../base/numbers.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import { COPY_STEP, RecordMemory } from '../../traffic/record-copy.js';
import { TRAILER } from '../../traffic/stream-marks.js';
import { alignedUp } from '../../wire/bytes.js';
import type { Edit } from '../program/edits.js';
import { applyingAll } from '../program/program.js';
import type { Pattern } from './pattern.js';
import type { StreamBatch } from './stream-batch.js';
import type { Trailer } from './trailer.js';

/** A stream's frame as a finished record. */
interface PreparedRecord {
  readonly firstWord: number;
  readonly length: number;
  /** The same memory, for a record that is copied in one call. */
  readonly whole: Uint8Array | undefined;
  readonly frameLength: number;
  readonly edit: Edit['apply'];
  readonly trailer: Trailer | undefined;
  readonly lastEdits: readonly Edit[];
  /** Whether anything follows the edits. */
  readonly needsFinish: boolean;
}

/** Writes a batch's frames, any row at any time: a copy of the stream's record, and then its edits. */
export class PacketWriter {
  private readonly memory: RecordMemory;
  private readonly records: readonly PreparedRecord[];

  constructor(
    patterns: readonly Pattern[],
    private readonly batch: StreamBatch,
    private readonly envelope: Envelope,
  ) {
    const roomFor = ({ frame }: Pattern): number => alignedUp(envelope.recordLength(frame.length), COPY_STEP);
    this.memory = new RecordMemory(sumOf(patterns, roomFor));
    const { bytes, view } = this.memory;
    let end = 0;
    this.records = patterns.map((pattern) => {
      const { frame, trailer, program } = pattern;
      const { edits, lastEdits, trimSlot } = program;
      const [at, length] = [end, envelope.recordLength(frame.length)];
      end += roomFor(pattern);
      bytes.set(frame, at + envelope.frameOffset);
      envelope.wrap(view, at, frame.length, frame.length);
      const whole = this.memory.wholeOf(at, length);
      const needsFinish = trimSlot >= 0 || trailer !== undefined || lastEdits.length > 0;
      return {
        firstWord: at >> 3,
        length,
        whole,
        frameLength: frame.length,
        edit: applyingAll(edits),
        trailer,
        lastEdits,
        needsFinish,
      };
    });
  }

  /** A property, not a method: V8 then compiles it for this one object, with its arrays as constants. */
  readonly write: FrameWriter = (row, bytes, view, at) => {
    const { batch } = this;
    const record = this.records[batch.step[row]];
    if (record.whole !== undefined) bytes.set(record.whole, at);
    else this.memory.copyWords(record.firstWord, view, at, at + record.length);
    const start = at + this.envelope.frameOffset;
    record.edit(bytes, view, start, start + record.frameLength, batch.words, row * batch.width);
    return record.needsFinish ? this.finish(record, row, bytes, view, at) : record.length;
  };

  private finish(record: PreparedRecord, row: number, bytes: Uint8Array, view: DataView, at: number): number {
    const { batch, envelope } = this;
    const { trailer, lastEdits } = record;
    const length = batch.length[row];
    const start = at + envelope.frameOffset;
    if (trailer && length >= TRAILER.length)
      trailer.write(bytes, view, start, start + length, batch.position[row], batch.time[row]);
    for (let index = 0; index < lastEdits.length; index++)
      lastEdits[index].apply(bytes, view, start, start + length, batch.words, row * batch.width);
    envelope.wrap(view, at, length, length);
    return envelope.recordLength(length);
  }
}

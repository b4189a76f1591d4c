import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grown } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import { Frame } from '../../net/network.js';
import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import { BARE, type Envelope, type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import { ARRIVED, FAULT_BITS, Fates } from '../../traffic/fates.js';
import { FiveTuple, TUPLE_WORDS } from '../../traffic/five-tuple.js';
import { copyFrame } from '../../traffic/record-copy.js';
import type { Feed, FlowCounts, Traffic } from '../../traffic/traffic.js';
import { FrameStore } from '../core/frame-store.js';
import { FLAG } from '../core/packets.js';
import type { Device } from '../device.js';

/** The places of a row's numbers. From `step` on they are 32-bit words, and count in those. */
const ROW = {
  time: 0,
  flow: 1,
  turn: 2,
  position: 3,
  arrival: 4,
  step: 10,
  length: 11,
  port: 12,
  thread: 13,
  slot: 14,
  /** The fate plus 1, so 0 while the packet is inside the device. */
  fate: 15,
  faults: 16,
  frameAt: 17,
  captured: 18,
  label: 19,
  tuple: 19 + TUPLE_WORDS,
} as const;

const ROW_NUMBERS: number = Math.ceil((ROW.tuple + TUPLE_WORDS) / 2);

/** The rows of one stretch of packets. */
class Page {
  readonly numbers: Float64Array = new Float64Array(BATCH_CAPACITY * ROW_NUMBERS);
  readonly words: Int32Array = new Int32Array(this.numbers.buffer);
}

/** Where a packet's row starts in its page's `numbers`. In `words` it is twice that. */
function offsetOf(number: number): number {
  return ((number % BATCH_CAPACITY) * ROW_NUMBERS) | 0;
}

/** Rows by packet number, from the oldest that is still wanted on. */
class HeldRows {
  private readonly pages: Page[] = [];
  private readonly spare: Page[] = [];
  private firstPage = 0;

  pageOf(number: number): Page {
    const { pages } = this;
    const index = Math.floor(number / BATCH_CAPACITY) - this.firstPage;
    while (index >= pages.length) {
      if (pages.length * BATCH_CAPACITY > LIMITS.devicePackets) {
        const what = `more than the limit of ${grouped(LIMITS.devicePackets)} rows wait for one packet that is still inside the device`;
        fail('limit', `${what}; leave out --table and --flows, or lower the rate or the delay`);
      }
      pages.push(this.spare.pop() ?? new Page());
    }
    return pages[index];
  }

  /** The rows before this number are not wanted any more. Their fates must have been set to 0. */
  releaseBefore(number: number): void {
    for (; (this.firstPage + 1) * BATCH_CAPACITY <= number; this.firstPage++)
      this.spare.push(...this.pages.splice(0, 1));
  }
}

/** What was sent, in the order of sending, each row held back until its fate is known. */
export class SettledFeed implements Feed {
  readonly batch: Batch = new Batch();
  readonly fates: Fates;
  /** Those who call `readTuple` set it, before the first packet. */
  keepsTuples = false;
  private readonly rows: HeldRows = new HeldRows();
  private readonly tuple: FiveTuple = new FiveTuple();
  /** The numbers of the batch's first packet, and of the next to be sent. */
  private first = 0;
  private held = 0;
  /** By thread and slot: the flow whose first conversation's ends have been kept, plus 1. */
  private readonly knownFlows: Float64Array[];
  private kept: { readonly store: FrameStore; scratch: Frame; readonly write: FrameWriter } | undefined = undefined;

  constructor(
    private readonly traffic: Traffic,
    private readonly sent: Feed,
    device: Device,
  ) {
    this.fates = new Fates(device.fateNames());
    this.knownFlows = Array.from({ length: traffic.threads }, () => new Float64Array(0));
    const { packets } = device;
    device.ledger.onSettled = (packet) => {
      const { numbers, words } = this.rows.pageOf(packets.number[packet]);
      const at = offsetOf(packets.number[packet]);
      const flags = packets.flags[packet];
      numbers[at + ROW.arrival] = packets.due[packet];
      words[2 * at + ROW.fate] = 1 + (flags & FLAG.arrived ? ARRIVED : 1 + packets.loss[packet]);
      words[2 * at + ROW.faults] = flags & FLAG.arrived ? flags & FAULT_BITS : 0;
    };
  }

  /** Keeps the rows of the batch that has just been sent. */
  hold(): void {
    for (let row = 0; row < this.sent.batch.count; row++) this.holdRow(row);
  }

  /** Fills the batch with the rows that are ready. Unlike a source's, it gives false when there are none for now. */
  advance(): boolean {
    const { batch, rows } = this;
    for (let row = 0; this.kept && row < batch.count; row++)
      this.kept.store.free(this.wordOf(row, ROW.frameAt), this.wordOf(row, ROW.captured));
    this.first += batch.count;
    rows.releaseBefore(this.first);
    batch.count = 0;
    while (batch.count < BATCH_CAPACITY && this.first + batch.count < this.held && this.restore(batch.count))
      batch.count++;
    return batch.count > 0;
  }

  frames(envelope: Envelope): FrameWriter {
    this.kept ??= {
      store: new FrameStore(),
      scratch: new Frame(new Uint8Array(this.traffic.longestFrame + OVERRUN)),
      write: this.sent.frames(BARE),
    };
    const { store } = this.kept;
    return (row, bytes, view, at) => {
      const captured = this.wordOf(row, ROW.captured);
      copyFrame(store, this.wordOf(row, ROW.frameAt), captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, this.batch.length[row]);
      return envelope.recordLength(captured);
    };
  }

  positionOf(row: number): number {
    return this.pageOf(row).numbers[offsetOf(this.first + row) + ROW.position];
  }

  readLabel(row: number, tuple: FiveTuple): void {
    tuple.restore(this.pageOf(row).words, 2 * offsetOf(this.first + row) + ROW.label);
  }

  /** It works only for a conversation's first row. */
  readTuple(row: number, tuple: FiveTuple): void {
    tuple.restore(this.pageOf(row).words, 2 * offsetOf(this.first + row) + ROW.tuple);
  }

  flowCounts(): FlowCounts {
    return this.sent.flowCounts();
  }

  private pageOf(row: number): Page {
    return this.rows.pageOf(this.first + row);
  }

  private wordOf(row: number, field: number): number {
    return this.pageOf(row).words[2 * offsetOf(this.first + row) + field];
  }

  private holdRow(row: number): void {
    const { sent, tuple, kept } = this;
    const { batch } = sent;
    const { numbers, words } = this.rows.pageOf(this.held);
    const at = offsetOf(this.held++);
    numbers[at + ROW.time] = batch.time[row];
    numbers[at + ROW.flow] = batch.flow[row];
    numbers[at + ROW.turn] = batch.turn[row];
    numbers[at + ROW.position] = sent.positionOf(row);
    words[2 * at + ROW.step] = batch.step[row];
    words[2 * at + ROW.length] = batch.length[row];
    words[2 * at + ROW.port] = batch.port[row];
    words[2 * at + ROW.thread] = batch.thread[row];
    words[2 * at + ROW.slot] = batch.slot[row];
    sent.readLabel(row, tuple);
    tuple.save(words, 2 * at + ROW.label);
    if (this.keepsTuples && this.mayOpenConversation(row)) {
      sent.readTuple(row, tuple);
      tuple.save(words, 2 * at + ROW.tuple);
    }
    if (kept === undefined) return;
    const { scratch } = kept;
    const captured = kept.write(row, scratch.bytes, scratch.view, 0);
    words[2 * at + ROW.captured] = captured;
    words[2 * at + ROW.frameAt] = kept.store.store(scratch, 0, captured);
  }

  /** Reading the tuple builds a frame, so it is spared where the conversation is known to be open. */
  private mayOpenConversation(row: number): boolean {
    const { step, thread, slot, flow } = this.sent.batch;
    if (this.traffic.steps.conversation[step[row]] > 0) return true;
    if (slot[row] >= this.knownFlows[thread[row]].length)
      this.knownFlows[thread[row]] = grown(this.knownFlows[thread[row]], 2 * slot[row] + 1024);
    const known = this.knownFlows[thread[row]];
    const isNew = known[slot[row]] !== flow[row] + 1;
    known[slot[row]] = flow[row] + 1;
    return isNew;
  }

  /** It gives false when the row's packet is still inside the device. */
  private restore(row: number): boolean {
    const { batch, fates } = this;
    const { numbers, words } = this.pageOf(row);
    const at = offsetOf(this.first + row);
    if (words[2 * at + ROW.fate] === 0) return false;
    batch.time[row] = numbers[at + ROW.time];
    batch.flow[row] = numbers[at + ROW.flow];
    batch.turn[row] = numbers[at + ROW.turn];
    batch.step[row] = words[2 * at + ROW.step];
    batch.length[row] = words[2 * at + ROW.length];
    batch.port[row] = words[2 * at + ROW.port];
    batch.thread[row] = words[2 * at + ROW.thread];
    batch.slot[row] = words[2 * at + ROW.slot];
    fates.arrival[row] = numbers[at + ROW.arrival];
    fates.faults[row] = words[2 * at + ROW.faults];
    fates.fate[row] = words[2 * at + ROW.fate] - 1;
    words[2 * at + ROW.fate] = 0;
    return true;
  }
}

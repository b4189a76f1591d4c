import { MIB } from '../../base/limits.js';
import { viewOf } from '../../wire/bytes.js';
import type { StagedFolder } from './staging.js';

const HELD_BYTES: number = 16 * MIB;
const HELD_RECORDS: number = 2 ** 18;

/** The place of one template in a file. It takes its records in order. */
export interface Slot {
  /** Slots are numbered by file, and then by place. */
  readonly number: number;
  readonly file: string;
  readonly end: number;
  /** Where its next record goes. */
  position: number;
  /** The sorter's: the slot's bytes in memory, and then where they are gathered. */
  held: number;
  gatherAt: number;
}

/** Holds records for a while, and writes those of each slot, and of slots that touch, in one piece. */
export class RecordSorter {
  /** The first half takes records as they come, and the second has them sorted. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  private used = 0;
  private readonly lengths: Int32Array = new Int32Array(HELD_RECORDS);
  private readonly slots: Slot[] = [];
  private readonly touched: Slot[] = [];

  constructor(
    private readonly folder: StagedFolder,
    longestRecord: number,
    totalBytes: number,
  ) {
    this.bytes = new Uint8Array(2 * Math.max(Math.min(HELD_BYTES, totalBytes), longestRecord));
    this.view = viewOf(this.bytes);
  }

  /** The offset in `bytes` at which to put the slot's next record, or -1 if it has no room for it. */
  reserve(slot: Slot, length: number): number {
    if (slot.position + slot.held + length > slot.end) return -1;
    if (this.used + length > this.bytes.length / 2 || this.slots.length === HELD_RECORDS) this.flush();
    if (slot.held === 0) this.touched.push(slot);
    slot.held += length;
    this.lengths[this.slots.length] = length;
    this.slots.push(slot);
    this.used += length;
    return this.used - length;
  }

  flush(): void {
    const { bytes, slots, lengths } = this;
    const touched = this.touched.sort((a, b) => a.number - b.number);
    let start = bytes.length / 2;
    let end = start;
    for (const slot of touched) {
      slot.gatherAt = end;
      end += slot.held;
    }
    for (let record = 0, from = 0; record < slots.length; from += lengths[record++]) {
      bytes.copyWithin(slots[record].gatherAt, from, from + lengths[record]);
      slots[record].gatherAt += lengths[record];
    }
    for (const [index, slot] of touched.entries()) {
      slot.position += slot.held;
      slot.held = 0;
      const next = touched.at(index + 1);
      if (next?.file === slot.file && next.position === slot.position) continue;
      this.folder.write(slot.file, bytes.subarray(start, slot.gatherAt), slot.position - (slot.gatherAt - start));
      start = slot.gatherAt;
    }
    this.used = 0;
    slots.length = 0;
    touched.length = 0;
  }
}

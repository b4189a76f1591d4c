import { MIB } from '../../base/limits.js';
import type { CaptureReader } from '../../capture/reader.js';
import { CaptureRecord } from '../../capture/record.js';
import type { Ignorable } from './comparison.js';
import { hashFrame } from './frame-hash.js';
import { FrameMask } from './masks.js';

/** How far a comparison looks ahead for a packet that is not in its place. */
export const WINDOW = { packets: 8192, bytes: 8 * MIB } as const;

/** The next packets of a capture, all in memory at once. */
export class PacketWindow {
  /** The first `count` are in the window. The others wait to be reused. */
  readonly records: CaptureRecord[] = [];
  count = 0;
  /** How many packets have been dropped from the window. */
  dropped = 0;
  /** No packet is behind those in the window. */
  holdsRest = false;
  readonly mask: FrameMask;
  /** 0 for a frame that is not hashed yet. */
  private readonly hashes: Int32Array = new Int32Array(WINDOW.packets);
  private readonly countsFromFirst: boolean;
  private first: Pick<CaptureRecord, 'seconds' | 'nanoseconds'> | undefined;

  constructor(
    readonly reader: CaptureReader,
    ignore: readonly Ignorable[],
  ) {
    this.mask = new FrameMask(ignore);
    this.countsFromFirst = ignore.includes('start');
  }

  async fill(): Promise<void> {
    const known = this.count;
    while (!this.holdsRest && this.decodeMore()) {
      this.holdsRest = !(await this.reader.refill(this.records.slice(0, this.count)));
    }
    this.hashes.fill(0, known, this.count);
    if (this.countsFromFirst) for (let index = known; index < this.count; index++) this.rebase(this.records[index]);
  }

  drop(count: number): void {
    const { records, hashes } = this;
    // The records that stay trade places with those that go, which keeps their order.
    for (let from = count; from < this.count && count > 0; from++) {
      const kept = records[from];
      records[from] = records[from - count];
      records[from - count] = kept;
    }
    hashes.copyWithin(0, count, this.count);
    this.count -= count;
    this.dropped += count;
  }

  /** Lent until the next `fill`. */
  frameOf(index: number): Uint8Array {
    return this.reader.frameOf(this.records[index]);
  }

  hashOf(index: number): number {
    this.hashes[index] ||= hashFrame(this.reader.input, this.records[index], this.mask);
    return this.hashes[index];
  }

  /** True when there is room for more than the reader has in memory. */
  private decodeMore(): boolean {
    const { records, reader } = this;
    for (; this.count < WINDOW.packets; this.count++) {
      if (this.count === records.length) records.push(new CaptureRecord());
      if (!reader.next(records[this.count])) return this.count < 2 || reader.input.at - records[0].start < WINDOW.bytes;
    }
    return false;
  }

  private rebase(record: CaptureRecord): void {
    this.first ??= { seconds: record.seconds, nanoseconds: record.nanoseconds };
    const borrow = record.nanoseconds < this.first.nanoseconds ? 1 : 0;
    record.seconds -= this.first.seconds + borrow;
    record.nanoseconds += borrow * 1e9 - this.first.nanoseconds;
  }
}

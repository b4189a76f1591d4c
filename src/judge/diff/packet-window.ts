import { MIB } from '../../base/limits.js';
import type { CaptureReader } from '../../capture/reader.js';
import { CaptureRecord } from '../../capture/record.js';

/** How far a comparison looks ahead for a packet that is not in its place. */
export const WINDOW = { packets: 8192, bytes: 8 * MIB } as const;

/** The next packets of a capture, all in memory at once. */
export class PacketWindow {
  /** The first `count` are in the window. The others wait to be reused. */
  records: CaptureRecord[] = [];
  count = 0;
  /** How many packets have been dropped from the window. */
  dropped = 0;
  /** No packet is behind those in the window. */
  holdsRest = false;

  constructor(readonly reader: CaptureReader) {}

  async fill(): Promise<void> {
    while (!this.holdsRest && this.decodeMore()) {
      this.holdsRest = !(await this.reader.refill(this.records.slice(0, this.count)));
    }
  }

  drop(count: number): void {
    const isAll = count === this.count;
    if (!isAll && count > 0) this.records = this.records.slice(count).concat(this.records.slice(0, count));
    this.count -= count;
    this.dropped += count;
  }

  /** Lent until the next `fill`. */
  frameOf(index: number): Uint8Array {
    return this.reader.frameOf(this.records[index]);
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
}

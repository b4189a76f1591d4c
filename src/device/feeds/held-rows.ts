import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { BATCH_CAPACITY } from '../../traffic/batch.js';
import { TUPLE_WORDS } from '../../traffic/five-tuple.js';

/** The places of a row's numbers. From `step` on they are 32-bit words, and count in those. */
export const ROW = {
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
export class Page {
  readonly numbers: Float64Array = new Float64Array(BATCH_CAPACITY * ROW_NUMBERS);
  readonly words: Int32Array = new Int32Array(this.numbers.buffer);
}

/** Where a packet's row starts in its page's `numbers`. In `words` it is twice that. */
export function offsetOf(number: number): number {
  return ((number % BATCH_CAPACITY) * ROW_NUMBERS) | 0;
}

/** Rows by packet number, from the oldest that is still wanted on. */
export class HeldRows {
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

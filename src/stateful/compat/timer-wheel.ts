import { grown } from '../../base/numbers.js';
import type { Timetable } from '../engine/timetable.js';

export const EMPTY = -1;
/** Of this many gaps in a row that are shorter than a turn, the last is given one turn. */
const LONGEST_BURST = 31;

/** A ring of first-in, first-out lists of flows. */
export class TimerWheel {
  waiting = 0;
  /** Its turn was not scheduled again. Flows that join it now wait for ever. */
  isStopped = false;
  private current = 0;
  private readonly heads: Int32Array;
  private readonly tails: Int32Array;
  /** By flow. */
  private next: Int32Array;

  constructor(slots: number, expectedFlows: number) {
    this.heads = new Int32Array(slots).fill(EMPTY);
    this.tails = new Int32Array(slots);
    this.next = new Int32Array(expectedFlows);
  }

  /** `ahead` is less than the number of slots. */
  add(flow: number, ahead: number): void {
    if (flow >= this.next.length) this.next = grown(this.next, 2 * flow + 2);
    const slot = (this.current + ahead) % this.heads.length;
    if (this.heads[slot] === EMPTY) this.heads[slot] = flow;
    else this.next[this.tails[slot]] = flow;
    this.tails[slot] = flow;
    this.next[flow] = EMPTY;
    this.waiting++;
  }

  /** The next flow of the current slot. Once that is `EMPTY`, the wheel moves on to the next slot. */
  takeOrTurn(): number {
    const flow = this.heads[this.current];
    if (flow === EMPTY) {
      this.current = this.current + 1 < this.heads.length ? this.current + 1 : 0;
    } else {
      this.heads[this.current] = this.next[flow];
      this.waiting--;
    }
    return flow;
  }
}

/** Each packet's gap in turns of the fine wheel. What is left over is carried to the template's next gap. */
export function gapsInTurns({ templates, gap }: Timetable, slotTime: number): Float64Array {
  const turns = new Float64Array(gap.length);
  for (const { firstPacket, endPacket } of templates) {
    let carry = 0;
    let shortGaps = 0;
    for (let packet = firstPacket; packet < endPacket; packet++) {
      const sum = carry + gap[packet];
      // Rounding can leave a carry just below 0.
      const whole = Math.max(0, Math.floor(sum / slotTime));
      carry = sum - slotTime * whole;
      shortGaps = whole < 1 ? shortGaps + 1 : 0;
      turns[packet] = shortGaps === LONGEST_BURST ? 1 : whole;
      shortGaps %= LONGEST_BURST;
    }
  }
  return turns;
}

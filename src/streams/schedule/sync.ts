// TRex's sync event does nothing, but it shapes the heap, and so decides ties.
import type { TimeHeap } from '../../base/time-heap.js';

export const SYNC = -1;
/** In seconds. */
export const SYNC_PERIOD = 0.001;
/** Below this many idle syncs, and a few for each event, it is quicker to take them all. */
const WORTH_SKIPPING = { least: 24, perEvent: 4 } as const;
/** Rounding makes a period longer by less than this factor, even at the latest time. */
const ROUNDING = 1.001;

/** Pushes a popped sync again. A long silence costs a few steps, since the heap's shapes soon go round in a cycle. */
export class Sync {
  private seen: Int32Array = new Int32Array(0);

  constructor(private readonly heap: TimeHeap) {}

  repeat(poppedAt: number): void {
    const { heap } = this;
    const idle = (heap.firstTime() - poppedAt) / SYNC_PERIOD / ROUNDING - 1;
    const isLong = idle > WORTH_SKIPPING.least + WORTH_SKIPPING.perEvent * heap.size;
    heap.push(SYNC, (isLong ? this.skip(poppedAt, Math.floor(idle)) : poppedAt) + SYNC_PERIOD);
  }

  /** Leaves the heap as up to `idle` syncs would, and returns the time of the last. Brent's method finds the cycle. */
  private skip(from: number, idle: number): number {
    const { heap } = this;
    let time = from;
    for (let left = idle, window = 1; left > 0; window *= 2) {
      this.remember();
      for (let cycle = 1; cycle <= window && left > 0; cycle++) {
        time += SYNC_PERIOD;
        heap.push(SYNC, time);
        heap.pop();
        left--;
        if (this.isAsRemembered()) return afterPeriods(time, left - (left % cycle));
      }
    }
    return time;
  }

  private remember(): void {
    const layout = this.heap.layout();
    if (this.seen.length < layout.length) this.seen = new Int32Array(layout.length);
    for (let place = 0; place < this.heap.size; place++) this.seen[place] = layout[place];
  }

  private isAsRemembered(): boolean {
    const layout = this.heap.layout();
    for (let place = 0; place < this.heap.size; place++) if (this.seen[place] !== layout[place]) return false;
    return true;
  }
}

/** Exactly what adding the period `count` times gives. Between two powers of two, each sum but the first rounds alike. */
export function afterPeriods(from: number, count: number): number {
  let time = from;
  for (let left = count, power = 2 ** -10; left > 0; ) {
    while (power <= time) power *= 2;
    time += SYNC_PERIOD;
    const step = time + SYNC_PERIOD - time;
    const jumps = Math.max(0, Math.min(left - 1, Math.floor((power - time) / step) - 2));
    time += jumps * step;
    left -= 1 + jumps;
  }
  return time;
}

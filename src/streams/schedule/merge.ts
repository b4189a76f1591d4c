import { BATCH_CAPACITY } from '../../traffic/batch.js';
import type { Core } from './core.js';

/** What gives packets in order: one core, or several together. */
export type Schedule = Pick<Core, 'fill' | 'isOver'>;

/** The packets that one core has ready. */
class Lane {
  readonly times: Float64Array = new Float64Array(BATCH_CAPACITY);
  readonly senders: Int32Array = new Int32Array(BATCH_CAPACITY);
  at = 0;
  count = 0;

  constructor(readonly core: Core) {}
}

/** Several cores' packets by the key of their times, the lower core first among equals. */
export class Merge implements Schedule {
  isOver = false;
  private readonly lanes: readonly Lane[];
  /** Of each lane's first packet. Infinity for a lane that has ended. */
  private readonly keys: Float64Array;

  constructor(
    cores: readonly Core[],
    private readonly keyOf: (time: number) => number,
  ) {
    this.lanes = cores.map((core) => new Lane(core));
    this.keys = new Float64Array(cores.length);
  }

  /** Goes on until a lane runs dry, so the work is bounded. */
  readonly fill = (times: Float64Array, senders: Int32Array): number => {
    const { lanes, keys, keyOf } = this;
    if (!this.refill()) return 0;
    let count = 0;
    while (count < times.length) {
      let first = 0;
      for (let index = 1; index < keys.length; index++) if (keys[index] < keys[first]) first = index;
      const lane = lanes[first];
      times[count] = lane.times[lane.at];
      senders[count++] = lane.senders[lane.at++];
      if (lane.at === lane.count) break;
      keys[first] = keyOf(lane.times[lane.at]);
    }
    return count;
  };

  /** False unless the next packet is known. */
  private refill(): boolean {
    let isKnown = true;
    for (const [index, lane] of this.lanes.entries()) {
      if (lane.at < lane.count) continue;
      lane.at = 0;
      lane.count = lane.core.isOver ? 0 : lane.core.fill(lane.times, lane.senders);
      this.keys[index] = lane.count > 0 ? this.keyOf(lane.times[0]) : Infinity;
      isKnown &&= lane.count > 0 || lane.core.isOver;
    }
    this.isOver = isKnown && this.lanes.every((lane) => lane.count === 0);
    return isKnown && !this.isOver;
  }
}

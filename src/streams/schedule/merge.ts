import { BATCH_CAPACITY } from '../../traffic/batch.js';
import type { Core } from './core.js';

/** What gives packets in order: one core, or several together. */
export type Schedule = Pick<Core, 'fill' | 'isOver'>;

/** The packets that one core has ready. */
class CoreBuffer {
  readonly times: Float64Array = new Float64Array(BATCH_CAPACITY);
  readonly senders: Int32Array = new Int32Array(BATCH_CAPACITY);
  at = 0;
  count = 0;

  constructor(readonly core: Core) {}
}

/** Several cores' packets by the key of their times, the lower core first among equals. */
export class Merge implements Schedule {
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

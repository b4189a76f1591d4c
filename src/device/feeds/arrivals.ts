import { grown } from '../../base/numbers.js';
import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import type { FrameFeed } from '../../traffic/traffic.js';
import { copyFrame, type FrameStore } from '../core/frame-store.js';
import type { Device } from '../device.js';

/** The places of an arrival's numbers. */
const ARRIVAL = {
  time: 0,
  flow: 1,
  step: 2,
  length: 3,
  port: 4,
  thread: 5,
  frameAt: 6,
  captured: 7,
  stride: 8,
} as const;

/** The packets that leave the device, each at its time of arrival and on the receiving port. */
export class ArrivalFeed implements FrameFeed {
  readonly batch: Batch = new Batch();
  private readonly store: FrameStore;
  /** Filled up to `end`. The batch has the rows from `start` on. */
  private arrivals: Float64Array = new Float64Array(4 * BATCH_CAPACITY * ARRIVAL.stride);
  private start = 0;
  private end = 0;

  constructor(device: Device) {
    const { packets, clock } = device;
    this.store = packets.frames;
    device.needsFrames = true;
    device.keepArrival = (packet) => {
      if (this.end === this.arrivals.length) this.arrivals = grown(this.arrivals, 2 * this.end);
      const { arrivals, end } = this;
      arrivals[end + ARRIVAL.time] = clock.now;
      arrivals[end + ARRIVAL.flow] = packets.flow[packet];
      arrivals[end + ARRIVAL.step] = packets.step[packet];
      arrivals[end + ARRIVAL.length] = packets.length[packet];
      arrivals[end + ARRIVAL.port] = packets.port[packet] ^ 1;
      arrivals[end + ARRIVAL.thread] = packets.thread[packet];
      arrivals[end + ARRIVAL.captured] = packets.captured[packet];
      arrivals[end + ARRIVAL.frameAt] = packets.takeFrame(packet);
      this.end += ARRIVAL.stride;
    };
  }

  /** Fills the batch with what has arrived so far. Call it until it gives false, for nothing. */
  refill(): boolean {
    const { batch, arrivals } = this;
    for (let row = 0; row < batch.count; row++, this.start += ARRIVAL.stride)
      this.store.free(arrivals[this.start + ARRIVAL.frameAt] | 0, arrivals[this.start + ARRIVAL.captured] | 0);
    if (this.start === this.end) this.start = this.end = 0;
    batch.count = Math.min(BATCH_CAPACITY, (this.end - this.start) / ARRIVAL.stride);
    for (let row = 0, at = this.start; row < batch.count; row++, at += ARRIVAL.stride) {
      batch.time[row] = arrivals[at + ARRIVAL.time];
      batch.flow[row] = arrivals[at + ARRIVAL.flow];
      batch.step[row] = arrivals[at + ARRIVAL.step];
      batch.length[row] = arrivals[at + ARRIVAL.length];
      batch.port[row] = arrivals[at + ARRIVAL.port];
      batch.thread[row] = arrivals[at + ARRIVAL.thread];
    }
    return batch.count > 0;
  }

  frames(envelope: Envelope): FrameWriter {
    const { store, batch } = this;
    return (row, bytes, view, at) => {
      const arrival = this.start + row * ARRIVAL.stride;
      const captured = this.arrivals[arrival + ARRIVAL.captured] | 0;
      copyFrame(store, this.arrivals[arrival + ARRIVAL.frameAt] | 0, captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, batch.length[row]);
      return envelope.recordLength(captured);
    };
  }
}

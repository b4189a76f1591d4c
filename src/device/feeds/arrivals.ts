import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import type { FrameFeed } from '../../traffic/traffic.js';
import { copyFrame, NONE } from '../core/frame-store.js';
import { PacketList, type Packets } from '../core/packets.js';
import type { Device } from '../device.js';

/** What arrives, in order of arrival and on the port that receives it. */
export class ArrivalFeed implements FrameFeed {
  readonly batch: Batch = new Batch();
  private readonly packets: Packets;
  private readonly waiting: PacketList;
  /** The packet of each row. */
  private readonly rows: Int32Array = new Int32Array(BATCH_CAPACITY);

  constructor(device: Device) {
    this.packets = device.packets;
    this.waiting = new PacketList(device.packets);
    device.arrivals = this.waiting;
    device.needsFrames = true;
  }

  /** Fills the batch with what has arrived so far. False when that is nothing. */
  refill(): boolean {
    const { batch, packets, rows, waiting } = this;
    for (let row = 0; row < batch.count; row++) packets.free(rows[row]);
    let row = 0;
    for (; row < BATCH_CAPACITY && waiting.first !== NONE; row++) {
      const packet = waiting.shift();
      rows[row] = packet;
      batch.time[row] = packets.due[packet];
      batch.step[row] = packets.step[packet];
      batch.length[row] = packets.length[packet];
      batch.port[row] = packets.port[packet] ^ 1;
      batch.thread[row] = packets.thread[packet];
      batch.flow[row] = packets.flow[packet];
    }
    batch.count = row;
    return row > 0;
  }

  frames(envelope: Envelope): FrameWriter {
    const { packets, rows } = this;
    return (row, bytes, view, at) => {
      const packet = rows[row];
      const captured = packets.captured[packet];
      copyFrame(packets.frames, packets.frameAt[packet], captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, packets.length[packet]);
      return envelope.recordLength(captured);
    };
  }
}

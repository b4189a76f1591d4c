import { grown } from '../../base/numbers.js';
import { BATCH_CAPACITY, Batch } from '../../traffic/batch.js';
import type { Envelope, FrameWriter, Recipe } from '../../traffic/envelope.js';
import type { Side } from '../../traffic/filter/selection.js';
import { COPY_STEP, copyFrame } from '../../traffic/record-copy.js';
import type { FrameFeed } from '../../traffic/traffic.js';
import { alignedUp } from '../../wire/bytes.js';
import type { Agenda } from '../core/agenda.js';
import { NO_FRAME } from '../core/frame-store.js';
import type { Packets } from '../core/packets.js';
import type { Device } from '../device.js';

const FIRST_CAPACITY: number = 8 * BATCH_CAPACITY;

/**
 * Short frames are copied side by side onto a tray, which is a block of the device's store. The next packet then gets
 * their room while it is still in the processor's cache. The longest is a whole number of steps, so no copy runs over the tray's end.
 */
const TRAY = { bytes: 256 * BATCH_CAPACITY, longestFrame: 4 * COPY_STEP } as const;

/** What has arrived, one column a field. */
class Arrivals {
  time: Float64Array = new Float64Array(FIRST_CAPACITY);
  flow: Float64Array = new Float64Array(FIRST_CAPACITY);
  step: Int32Array = new Int32Array(FIRST_CAPACITY);
  length: Int32Array = new Int32Array(FIRST_CAPACITY);
  port: Uint16Array = new Uint16Array(FIRST_CAPACITY);
  thread: Uint8Array = new Uint8Array(FIRST_CAPACITY);
  frameAt: Int32Array = new Int32Array(FIRST_CAPACITY);
  captured: Int32Array = new Int32Array(FIRST_CAPACITY);

  grow(): void {
    for (const [name, column] of Object.entries(this))
      Object.assign(this, { [name]: grown(column, 2 * column.length) });
  }
}

const BATCH_COLUMNS = ['time', 'flow', 'step', 'length', 'port', 'thread'] as const;

/**
 * The packets that leave the device, each at its time of arrival and on the receiving port. With a `tap` it has those
 * of one side's ports, and between them what these ports sent, in the order in which it happened.
 */
export class ArrivalFeed implements FrameFeed {
  readonly batch: Batch = new Batch();
  private readonly packets: Packets;
  private readonly agenda: Agenda;
  /** They are filled up to `end`. The batch has the rows from `start` on. */
  private readonly arrivals: Arrivals = new Arrivals();
  private start = 0;
  private end = 0;
  private readonly tray: number;
  private trayUsed = 0;
  /** The rows whose frames are not on the tray, and must be freed. */
  private readonly taken: number[] = [];
  /** A row with a recipe has a negative `frameAt`, whose complement is an index into these. */
  private recipes: Recipe[] = [];

  constructor(device: Device, tap?: Side) {
    this.packets = device.packets;
    this.agenda = device.agenda;
    this.tray = device.packets.frames.allocate(TRAY.bytes);
    device.needsFrames = true;
    if (tap === undefined) {
      device.keepArrival = this.keepArrival;
      return;
    }
    const isSentByTap = (packet: number): boolean => (this.packets.port[packet] & 1) === (tap === 'client' ? 0 : 1);
    device.keepArrival = (packet) => {
      if (!isSentByTap(packet)) this.keepArrival(packet);
    };
    device.keepSent = (packet) => {
      if (isSentByTap(packet)) this.keep(packet, this.packets.port[packet], false);
    };
  }

  /** Fills the batch with what has arrived so far. It gives false when nothing is left. */
  refill(): boolean {
    const { batch, arrivals } = this;
    this.start += batch.count;
    if (this.start === this.end) this.clear();
    batch.count = Math.min(BATCH_CAPACITY, this.end - this.start);
    if (batch.count === 0) return false;
    for (const name of BATCH_COLUMNS) batch[name].set(arrivals[name].subarray(this.start, this.start + batch.count));
    return true;
  }

  frames(envelope: Envelope): FrameWriter {
    const { packets, arrivals, batch } = this;
    return (row, bytes, view, at) => {
      const captured = arrivals.captured[this.start + row];
      const frameAt = arrivals.frameAt[this.start + row];
      if (frameAt < 0) this.recipes[~frameAt].build(bytes, view, at + envelope.frameOffset);
      else copyFrame(packets.frames, frameAt, captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, batch.length[row]);
      return envelope.recordLength(captured);
    };
  }

  private readonly keepArrival = (packet: number): void => this.keep(packet, this.packets.port[packet] ^ 1, true);

  /** The frame of a packet that has arrived may be taken from it. Any other must be copied. */
  private readonly keep = (packet: number, port: number, hasArrived: boolean): void => {
    const { arrivals, packets } = this;
    const { frames } = packets;
    const row = this.end++;
    if (row === arrivals.time.length) arrivals.grow();
    const captured = packets.captured[packet];
    arrivals.time[row] = this.agenda.now;
    arrivals.flow[row] = packets.flow[packet];
    arrivals.step[row] = packets.step[packet];
    arrivals.length[row] = packets.length[packet];
    arrivals.port[row] = port;
    arrivals.thread[row] = packets.thread[packet];
    arrivals.captured[row] = captured;
    if (packets.frameAt[packet] === NO_FRAME) {
      arrivals.frameAt[row] = ~this.recipes.length;
      this.recipes.push(packets.recipeOf(packet) as Recipe);
    } else if (captured <= TRAY.longestFrame && this.trayUsed <= TRAY.bytes - TRAY.longestFrame) {
      arrivals.frameAt[row] = this.tray + this.trayUsed;
      copyFrame(frames, packets.frameAt[packet], captured, frames.bytes, frames.view, this.tray + this.trayUsed);
      this.trayUsed += alignedUp(captured, 8);
    } else {
      arrivals.frameAt[row] = hasArrived
        ? packets.takeFrame(packet)
        : frames.store(frames, packets.frameAt[packet], captured);
      this.taken.push(row);
    }
  };

  private clear(): void {
    const { frameAt, captured } = this.arrivals;
    for (const row of this.taken) this.packets.frames.free(frameAt[row], captured[row]);
    this.taken.length = this.start = this.end = this.trayUsed = 0;
    this.recipes = [];
  }
}

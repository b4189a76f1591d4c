import { compiledApart } from '../base/compiled-apart.js';
import { type Endpoint, Frame, Network, withAdvance } from '../net/network.js';
import { BARE, type FrameWriter, OVERRUN } from '../traffic/envelope.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import type { Device } from './device.js';

/** A simulated device between the ports. */
export class DeviceNetwork extends Network {
  override readonly keepsBytes: boolean;
  private readonly arrival: Frame = new Frame();

  constructor(readonly device: Device) {
    super(device);
    this.keepsBytes = !device.mayChangeFrames;
  }

  override attach(endpoint: Endpoint): void {
    super.attach(endpoint);
    this.device.needsFrames = true;
    this.device.onArrival = this.arrive;
  }

  override takesRecipes(): boolean {
    return !this.device.readsHeaders && this.device.packets.hasRoomForRecipes() && super.takesRecipes();
  }

  /** This is the way of replayed traffic. It builds frames only if something reads them, and passes the clock by while nobody listens. */
  override carry(source: Feed, traffic: Traffic): Feed {
    if (this.endpoints.length > 0) return super.carry(source, traffic);
    const { device } = this;
    const { batch } = source;
    const frame = new Frame(new Uint8Array(traffic.longestFrame + OVERRUN));
    const { bytes, view } = frame;
    let writeFrame: FrameWriter | undefined;
    const sendRow = (row: number): void => {
      device.runUntil(batch.time[row]);
      device.sendRow(batch, row, frame, writeFrame === undefined ? 0 : writeFrame(row, bytes, view, 0));
    };
    const advance = (): boolean => {
      const hasMore = source.advance();
      if (device.needsFrames) writeFrame ??= source.frames(BARE);
      for (let row = 0; row < batch.count; row++) sendRow(row);
      return hasMore;
    };
    return withAdvance(source, compiledApart(advance));
  }

  protected transmit(frame: Frame): void {
    this.device.send(frame);
  }

  private readonly arrive = (packet: number): void => {
    const { arrival } = this;
    const { packets, agenda } = this.device;
    arrival.bytes = packets.frames.bytes;
    arrival.view = packets.frames.view;
    arrival.at = packets.frameAt[packet];
    arrival.captured = packets.captured[packet];
    arrival.recipe = packets.recipeOf(packet);
    arrival.length = packets.length[packet];
    arrival.port = packets.port[packet] ^ 1;
    arrival.time = agenda.now;
    this.deliver(arrival);
  };
}

import type { Clock } from '../../capture/writer.js';
import type { Receiver } from '../../judge/receiver/receiver.js';
import { inNanoseconds } from '../../judge/receiver/stamp-clock.js';
import type { Device } from '../device.js';

/** Hands the receiver each frame that leaves the device. Call it before the first packet. */
export function listenBehind(device: Device, receiver: Receiver, clock: Clock): void {
  const { packets } = device;
  device.needsFrames = true;
  device.onArrival = (frame) =>
    receiver.receive(
      packets.frames.bytes,
      packets.frameAt[frame],
      packets.captured[frame],
      packets.length[frame],
      packets.port[frame] ^ 1,
      inNanoseconds(device.clock.now, clock),
    );
}

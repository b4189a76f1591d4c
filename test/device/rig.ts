// Drives a device with frames that a test makes, without a profile.

import { Random } from '../../src/base/random.js';
import { Device } from '../../src/device/device.js';
import { readDeviceObject } from '../../src/device/file/read-device.js';
import { Frame } from '../../src/net/network.js';
import { Batch } from '../../src/traffic/batch.js';
import { OVERRUN } from '../../src/traffic/envelope.js';
import { Steps } from '../../src/traffic/steps.js';
import { setIpv4Checksum } from '../../src/wire/ipv4.js';
import { udpFrame } from '../../tools/templates/packets.js';

export const client = (port = 5000, address = '10.0.0.1') => ({ address, port });
export const SERVER = { address: '198.51.100.20', port: 80 };

/** A UDP frame of this length from a client. */
export const sized = (length, port?) => udpFrame(client(port), SERVER, Buffer.alloc(length - 42, length));

/** A copy of an IPv4 frame with other bytes in its IP header, by offset. */
export function withIp(frame, changes) {
  const copy = Buffer.from(frame);
  for (const [at, value] of Object.entries(changes)) copy[14 + Number(at)] = value;
  setIpv4Checksum(copy, 14);
  return copy;
}

export const fragmentable = (frame) => withIp(frame, { 6: 0 });

export function spaced(count, gap, packetAt) {
  return Array.from({ length: count }, (_, index) => ({ time: index * gap, ...packetAt(index) }));
}

export function poisson(count, rate, packetAt, seed = 7) {
  const random = new Random(seed, 0, 0);
  let time = 0;
  return Array.from({ length: count }, (_, index) => {
    time -= Math.log(1 - random.uniform()) / rate;
    return { time, ...packetAt(index, random) };
  });
}

/** `send` takes { time, frame, port, origin, wireLength }. `arrivals` fills as the device runs. */
export function startDevice(stages, seed = 1) {
  const steps = new Steps(3);
  steps.origin.set([0, 1, 2]);
  const traffic = {
    origins: ['a', 'b', 'c'].map((name) => ({ name })),
    steps,
    ports: 4,
    begin: 0,
    longestFrame: 2000,
    expected: { packets: 0 },
  };
  const device = new Device(
    readDeviceObject(stages, () => {}),
    traffic,
    seed,
  );
  const { packets, agenda, ledger } = device;
  const [arrivals, fates, warnings, batch] = [[], [], [], new Batch()];
  const names = device.fateNames();
  device.needsFrames = true;
  device.onArrival = (packet) => {
    const [number, wireLength] = [packets.number[packet], packets.length[packet]];
    arrivals.push({
      time: agenda.now,
      number,
      wireLength,
      port: packets.port[packet] ^ 1,
      frame: Buffer.from(packets.frameOf(packet)),
    });
  };
  ledger.onSettled = (packet) => {
    fates[packets.number[packet]] = packets.flags[packet] & 8 ? 'arrived' : names[packets.loss[packet] + 1];
  };
  const send = ({ time = agenda.now, frame, port = 0, origin = 0, wireLength = frame.length }) => {
    device.runUntil(time);
    [batch.time[0], batch.port[0], batch.step[0], batch.length[0]] = [time, port, origin, wireLength];
    device.sendRow(batch, 0, new Frame(Buffer.concat([frame, Buffer.alloc(OVERRUN)])), frame.length);
  };
  const finish = () => {
    device.drain();
    device.review(({ message }) => warnings.push(message), false);
    return { arrivals, fates, warnings, summary: device.summary() };
  };
  return { device, send, arrivals, finish };
}

export function through(stages, sent, seed?) {
  const { send, finish } = startDevice(stages, seed);
  for (const packet of sent) send(packet);
  return finish();
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

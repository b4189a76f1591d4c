// A source that listens: its steps stand for directions, and it sends the same segment again.
import { expect, test } from 'vitest';
import { DeviceNetwork } from '../../src/device/network.js';
import { Frame } from '../../src/net/network.js';
import { OVERRUN } from '../../src/traffic/envelope.js';
import { tcpFrame } from '../../tools/templates/packets.js';
import { client, SERVER, sized, startDevice } from './rig.js';

function listen(stages) {
  const { device } = startDevice(stages);
  const network = new DeviceNetwork(device);
  const send = (bytes) => {
    const frame = new Frame(Buffer.concat([bytes, Buffer.alloc(OVERRUN)]));
    network.send(Object.assign(frame, { captured: bytes.length, length: bytes.length, time: network.clock.now }));
  };
  return { device, network, send };
}

test('a segment that is sent again is a new packet, and is reordered only if a later one overtakes it', () => {
  const segment = (sequence) => tcpFrame(client(), SERVER, { sequence, acknowledgement: 1, flags: 16 }, 'x');
  const countsOf = (impair) => {
    const { device, network, send } = listen([{ drop: { packets: 1 } }, { impair }]);
    network.attach({ receive: () => {} });
    for (const sequence of [1, 2, 3, 1]) send(segment(sequence));
    network.clock.runUntil(1);
    const { lost, duplicated, reordered } = device.summary();
    return [lost, duplicated, reordered];
  };
  expect(countsOf('delay 1ms reorder 100% gap 9')).toEqual([1, 0, 0]);
  expect(countsOf('delay 1ms reorder 100% gap 3')).toEqual([1, 0, 2]);
});

test('the ledger keeps nothing of a conversation that has no packet inside', () => {
  const { device, network, send } = listen([{ impair: 'loss 10% delay 1ms 0.3ms' }]);
  network.attach({ receive: () => {} });
  const frame = sized(60);
  for (let port = 0; port < 20_000; port++) {
    network.clock.runUntil(port * 1e-4);
    frame.writeUInt16BE(port, 34);
    send(frame);
  }
  network.clock.runUntil(9);
  const { count, peak } = device.ledger.sequences;
  expect([count, peak > 5 && peak < 30]).toEqual([0, true]);
});

test("a host does not hear a router's error while it is still sending", () => {
  const { network, send } = listen([{ router: { mtu: 576, icmp: true } }]);
  const heard = [];
  network.attach({ receive: ({ port, time }) => heard.push([port, time]) });
  send(sized(1000));
  expect(heard).toEqual([]);
  network.clock.runUntil(1);
  expect(heard).toEqual([[0, 0]]);
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Device } from '../../src/device/device.js';
import { readDeviceObject } from '../../src/device/file/read-device.js';
import { DeviceNetwork } from '../../src/device/network.js';
import { Clock } from '../../src/net/clock.js';
import { Frame, Wire } from '../../src/net/network.js';
import { Steps } from '../../src/traffic/steps.js';

function frameOf(mark, port, time) {
  const frame = Object.assign(new Frame(new Uint8Array(128)), { captured: 60, length: 60, port, time });
  frame.bytes[0] = mark;
  return frame;
}

function deviceOf(...stages) {
  const traffic = {
    origins: [{ name: 'test' }],
    steps: new Steps(1),
    ports: 2,
    begin: 0,
    duration: 1,
    longestFrame: 60,
    expected: { packets: 9 },
  };
  return new DeviceNetwork(
    new Device(
      readDeviceObject({ device: stages }, () => {}),
      traffic,
      1,
    ),
  );
}

test('timers fire by time, and at a tie in the order in which they were set, as a stable sort has them', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(5), { maxLength: 2000, size: 'max' }), (times) => {
      const clock = new Clock();
      const fired = [];
      for (const [index, time] of times.entries()) clock.at(time, { fire: () => fired.push([clock.now, index]) });
      clock.runUntil(3);
      const due = times.map((time, index) => [time, index]).filter(([time]) => time <= 3);
      expect(fired).toEqual(due.sort(([one], [other]) => one - other));
      expect([clock.now, clock.nextTime()]).toEqual([3, Math.min(...times.filter((time) => time > 3))]);
    }),
  );
});

test('a timer for a time that has passed fires now, behind those that are due', () => {
  const clock = new Clock();
  const fired = [];
  clock.at(2, { fire: () => clock.at(1, { fire: () => fired.push(['late', clock.now]) }) });
  clock.at(2, { fire: () => fired.push(['due', clock.now]) });
  clock.runUntil(2);
  expect(fired).toEqual([
    ['due', 2],
    ['late', 2],
  ]);
});

test.each([
  ['the wire', () => new Wire(), 0],
  ['a device', () => deviceOf({ impair: 'delay 250ms' }), 0.25],
])('on %s an endpoint may answer from within receive, and its answers keep their order', (_, create, delay) => {
  const network = create();
  const heard = [];
  network.attach({
    receive({ bytes, at, port, time }) {
      heard.push([bytes[at], port, time]);
      if (port === 1) for (const mark of [2, 3]) network.send(frameOf(mark, 1, time));
    },
  });
  network.clock.runUntil(1);
  network.send(frameOf(1, 0, 1));
  network.clock.runUntil(5);
  expect(heard).toEqual([
    [1, 1, 1 + delay],
    [2, 0, 1 + 2 * delay],
    [3, 0, 1 + 2 * delay],
  ]);
});

test('an arrival comes before a timer of the same time', () => {
  const network = deviceOf({ impair: 'delay 250ms' });
  const order = [];
  network.attach({ receive: () => order.push('arrival') });
  network.clock.at(0.25, { fire: () => order.push('timer') });
  network.send(frameOf(1, 0, 0));
  network.clock.runUntil(1);
  expect(order).toEqual(['arrival', 'timer']);
});

test('only a device that cannot change a frame says that it keeps the bytes', () => {
  const stages = [{ impair: 'loss 1% duplicate 1%' }, { impair: 'corrupt 1%' }, { router: {} }];
  expect(stages.map((stage) => deviceOf(stage).keepsBytes)).toEqual([true, false, false]);
});

import { expect, test } from 'vitest';
import { verify } from '../../../src/index.js';
import { be16, bytes } from '../../../tools/templates/packets.js';
import { capture, counts, host, judge, lookup, mix, routed, said, text, without } from './lab.js';

const SENT = mix();
const RECEIVED = without(routed(SENT), 13);
const going = (packets, isBack) => packets.filter((packet) => packet.isBack === isBack);
const shifted = (packets, seconds) => packets.map((packet) => ({ ...packet, time: packet.time + seconds * 1e6 }));
const bridged = (packets) => packets.map((packet) => ({ ...packet, ttl: 64, isRouted: false }));
const cooked = (frame, { isRouted }) =>
  bytes(be16(isRouted ? 0 : 4, 1, 6), frame.subarray(6, 12), [0, 0], frame.subarray(12));

test.each([-3600, -0.01, 5, 86_400])(
  'a clock that is %d s ahead is found, and latencies are above the least',
  async (seconds) => {
    const result = await judge(SENT, shifted(RECEIVED, seconds));
    expect(result).toMatchObject({
      ...counts(260, { lost: 20 }),
      sameClock: false,
      latency: { min: 0, max: 6e-6, sameClock: false },
    });
    expect(said(result)).toContain('clocks');
  },
);

test('each received capture may have its own clock, and one may be empty', async () => {
  const received = [shifted(going(RECEIVED, true), 100), [], shifted(going(RECEIVED, false), -7)].map((each) =>
    capture(each),
  );
  expect(await verify({ sent: capture(SENT), received })).toMatchObject({
    ...counts(260, { lost: 20 }),
    latency: { max: 6e-6 },
  });
});

test('what was sent may be a capture for each port', async () => {
  const sent = [true, false].map((isBack) => capture(going(SENT, isBack)));
  expect(await verify({ sent, received: capture(RECEIVED) })).toMatchObject({
    ...counts(260, { lost: 20 }),
    sameClock: true,
  });
});

test.each([
  ['Linux cooked', 113, cooked],
  ['raw IP', 101, (frame) => frame.subarray(14)],
])('the received capture may be %s', async (_, linkType, relink) => {
  const result = await verify({ sent: capture(SENT), received: capture(RECEIVED, { linkType, relink }) });
  expect(result).toMatchObject({ ...counts(260, { lost: 20 }), changed: { macs: 0, ttl: 240 } });
});

test.each([
  ['a router', RECEIVED],
  ['a bridge', bridged(RECEIVED)],
  ['a router that passes one direction only', going(RECEIVED, false)],
])('captures beside %s may also hold the packets on their way in', async (_, arrived) => {
  const received = [true, false].map((isBack) => capture([...going(SENT, isBack), ...going(arrived, !isBack)]));
  const result = await verify({ sent: capture(SENT), received });
  expect(result).toMatchObject(counts(260, { lost: 260 - arrived.length }));
  expect(said(result)).toContain('also holds 140 packets on the way into the device');
});

test('so may one capture of all interfaces', async () => {
  const received = capture([...SENT, ...RECEIVED], { linkType: 113, relink: cooked });
  expect(await verify({ sent: capture(SENT), received })).toMatchObject(counts(260, { lost: 20 }));
});

test.each([
  ['a router', RECEIVED, 0],
  ['a router, by two clocks', RECEIVED, 50],
  ['a bridge', bridged(RECEIVED), 0],
])('a capture from each side of %s may hold both directions', async (_, arrived, offset) => {
  const [near, far] = [false, true].map((isBack) => [...going(SENT, isBack), ...going(arrived, !isBack)]);
  const result = await judge(near, shifted(far, offset));
  expect(result).toMatchObject({
    ...counts(260, { lost: 20 }),
    directions: [{ sent: 140 }, { sent: 120 }],
    sameClock: offset === 0,
  });
});

test('one capture of both sides of a router may be named as both', async () => {
  const result = await judge([...SENT, ...RECEIVED], [...SENT, ...RECEIVED]);
  expect(result).toMatchObject(counts(260, { lost: 20 }));
  expect(said(result)).toContain('also holds 240 packets that came out of the device');
});

test('a capture compared with itself has lost nothing', async () => {
  expect(await judge(SENT, SENT)).toMatchObject({ ...counts(260), latency: { max: 0 }, notices: [] });
});

test.each([
  ['empty', [], 'nothing was received'],
  [
    'unrelated',
    routed(SENT).map((packet) => ({
      ...packet,
      from: host('10.0.0.1', 7),
      to: host('10.0.0.2', 7),
      flags: undefined,
      payload: text(5),
    })),
    'seem unrelated',
  ],
  ['stopped early', routed(SENT).slice(0, 200), 'the last 60 packets were all lost'],
  ['started late', routed(SENT).slice(70), 'the first 70 packets were all lost'],
  ['of one port only', going(routed(SENT), false), 'nothing arrived of the packets to the clients'],
])('a received capture that is %s is named as such', async (_, received, message) => {
  const result = await judge(SENT, received);
  expect([result.passed, result.damaged]).toEqual([false, 0]);
  expect(said(result)).toContain(message);
});

test('captures in the wrong order draw a warning', async () => {
  expect(said(await judge(routed(SENT), SENT))).toContain('name the sent capture first');
});

test('times that go backwards draw a warning that names the packet', async () => {
  const twice = bytes(capture(shifted(SENT, 1)), capture(SENT).subarray(24));
  const { notices } = await verify({ sent: twice, received: capture(shifted(RECEIVED, 1)) });
  expect(notices).toContainEqual(expect.objectContaining({ location: { file: 'the sent capture', packet: 261 } }));
});

test('a capture that starts long after the first packets is not taken for another clock', async () => {
  const flows = Array.from({ length: 10_000 }, (_, index) =>
    lookup(host('198.18.0.1', 1024 + index), host('198.19.0.1', 53), 500 * index),
  );
  const result = await judge(flows.flat(), routed(flows.slice(9000).flat()));
  expect(result).toMatchObject({ ...counts(20_000, { lost: 18_000 }), sameClock: true });
});

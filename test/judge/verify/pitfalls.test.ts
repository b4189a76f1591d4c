// Captures on which a guess would pass a broken device, or blame a sound one.
import { expect, test } from 'vitest';
import { run, verify } from '../../../src/index.js';
import '../../../src/vitest.js';
import { be16, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { scratch } from '../../support/files.js';
import { cli, collector } from '../../support/run.js';
import {
  ACK,
  capture,
  changesOf,
  counts,
  fragmented,
  frameOf,
  host,
  judge,
  LINKS,
  mix,
  routed,
  said,
  text,
  without,
} from './lab.js';

const [CLIENT, SERVER] = [host('198.18.0.1', 40_000), host('198.19.0.1', 4000)];
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const question = (index, gap = 1000) => ({
  time: gap * index,
  isBack: false,
  from: CLIENT,
  to: SERVER,
  id: 100 + index,
  payload: text(40, index),
});
const answer = (index, time) => ({
  time,
  isBack: true,
  from: SERVER,
  to: CLIENT,
  id: 900 + index,
  payload: text(50, index),
});
const later = (packets, delay) => packets.map((packet) => ({ ...packet, time: packet.time + delay }));
const lostOf = ({ firstLosses }) => firstLosses.map(({ packet }) => packet);
const classesOf = ({ captures }) => captures.map(({ classes }) => changesOf({ changed: classes }));

/** A capture from each side of a bridge that takes 10 ms, and passes the answers that `passes` keeps. */
function eachSide(passes, { link = 'raw', offset = 0, start = 0 } = {}) {
  const questions = many(20, (index) => question(index, 1e5));
  const answers = many(20, (index) => answer(index, 1e5 * index + 10_100));
  const near = [...questions, ...later(answers.filter(passes), 10_000)].filter(({ time }) => time >= start);
  const far = later([...later(questions, 10_000), ...answers], offset);
  return verify({ sent: capture(near, LINKS[link]), received: capture(far, LINKS[link]) });
}

test.each(Object.keys(LINKS))(
  'answers that are lost between two %s captures of both directions are lost',
  async (link) => {
    const result = await eachSide((_, index) => index % 2 === 0, { link });
    expect(result).toMatchObject({ ...counts(40, { lost: 10 }), conclusive: true, latency: { min: 0.01, max: 0.01 } });
    expect(classesOf(result)).toEqual([
      { sent: 20, paired: 10 },
      { sent: 20, paired: 20 },
    ]);
  },
);

test.each([50_000, -3600e6])('so they are when the far clock is %i µs ahead', async (offset) => {
  expect(await eachSide((_, index) => index % 2 === 0, { offset })).toMatchObject({
    ...counts(40, { lost: 10 }),
    conclusive: true,
  });
});

test('when every answer is missing on the near side, nothing shows whether it was lost or not captured', async () => {
  const result = await eachSide(() => false);
  expect(result).toMatchObject({
    passed: false,
    conclusive: false,
    failures: [],
    doubts: [expect.stringContaining('tcpdump -Q')],
  });
});

test("what the far side sent before the near side's capture began is left out", async () => {
  const result = await eachSide(() => true, { start: 250_000 });
  expect(result).toMatchObject({ ...counts(34, { foreign: 3 }), passed: true });
  expect(classesOf(result)[1]).toEqual({ sent: 17, paired: 17, foreign: 3, beforeOtherCapture: 3 });
});

test('one look-alike with a lower TTL leaves no direction out', async () => {
  const search = (address, ttl, isBack) => ({
    time: ttl,
    isBack,
    ttl,
    from: host(address, 5000 + ttl),
    to: host('239.255.255.250', 1900),
    id: ttl,
    payload: text(23),
  });
  const talk = many(30, (index) => [
    question(index + 1, 1e5),
    { ...answer(index, 1e5 * index + 110_000), ttl: 52 },
  ]).flat();
  const sent = [search('169.254.1.1', 255, false), search('198.18.0.9', 1, true), ...talk];
  const outside = ({ address, port }) => host(address.replace('198.18', '203.0'), port === SERVER.port ? 8443 : port);
  const passed = sent.filter(({ isBack, id }) => !isBack || id < 900 || id % 3 > 0);
  const result = await judge(
    sent,
    later(passed, 1000).map((packet) => ({ ...packet, from: outside(packet.from), to: outside(packet.to) })),
  );
  expect(result).toMatchObject({ ...counts(62, { lost: 10 }), conclusive: true });
});

test.each([
  ['UDP without ids', () => ({ id: 0 }), false],
  ['TCP', (index) => ({ flags: ACK, sequence: 1, acknowledgement: 1000 * index, payload: text(0) }), false],
  ['UDP through a router', () => ({ id: 0 }), true],
])('what came before a sent capture of %s began is foreign, and takes no place', async (_, shape, isRouted) => {
  const all = many(20, (index) => ({ ...question(index), ...shape(index) }));
  const received = later(all, 5000).map((packet) => (isRouted ? { ...packet, isRouted, ttl: 63 } : packet));
  const result = await judge(all.slice(3), received);
  expect(result).toMatchObject({ ...counts(17, { foreign: 3 }), passed: true, latency: { min: 0.005, max: 0.005 } });
  expect(Object.keys(changesOf(result))).toEqual(isRouted ? ['macs', 'ttl', 'checksums'] : []);
  expect(await judge(all.slice(3), received.toSpliced(3, 1))).toMatchObject(counts(17, { lost: 1, foreign: 3 }));
});

async function equalFrames(impair) {
  const binary = udpFrame(CLIENT, SERVER, text(18)).toString('base64');
  const profile = scratch()('same.yaml', `- packet: { binary: ${binary} }\n  mode: { type: continuous, pps: 1000 }\n`);
  const [sent, output] = [collector(), collector()];
  const { device } = await run({ profile, limit: 5000, impair, sent, output, format: 'pcap' });
  return { device, result: await verify({ sent: sent.bytes(), received: output.bytes() }) };
}

test.each(['delay 20ms 1ms', 'delay 50ms 10ms', 'rate 400kbit'])(
  'equal frames pass "%s" with the right mean',
  async (impair) => {
    const { device, result } = await equalFrames(impair);
    expect(result).toMatchObject({ ...counts(5000), passed: true });
    expect(result.latency.mean).toBeCloseTo(device.latency.mean, 5);
    expect(result.latency.max).toBeLessThan(device.latency.max + 1e-6);
  },
);

test('losses among equal frames under jitter are counted, and do not add to the latency', async () => {
  const { device, result } = await equalFrames('loss 2% delay 20ms 1ms');
  expect(result).toMatchObject({ ...counts(5000, { lost: device.lost }), conclusive: true });
  expect(result.latency.mean).toBeCloseTo(0.02, 2);
});

test.each(['loss 1% duplicate 2% delay 20ms 1ms', 'delay 10ms reorder 10%'])(
  'equal frames under "%s" can be read in two ways',
  async (impair) => {
    const { result } = await equalFrames(impair);
    expect(result).toMatchObject({ passed: false, conclusive: false, doubts: [expect.stringContaining('--vary')] });
  },
);

test.each([
  ['MACs', (index) => ({ edit: (frame) => bytes(frame.subarray(0, 4), be16(index), frame.subarray(6)) }), false],
  [
    'VLAN tags, through a router',
    (index) => ({ edit: (frame) => bytes(frame.subarray(0, 12), be16(0x8100, index), frame.subarray(12)) }),
    true,
  ],
])('frames that differ only in their %s are told apart by them', async (_, label, isRouted) => {
  const sent = many(2000, (index) => ({ ...question(0), time: 10 * index, ...label(index) }));
  const received = sent.map((packet, index) => ({
    ...packet,
    time: packet.time + 41 + ((index * 7) % 9),
    ...(isRouted && { isRouted, ttl: 63 }),
  }));
  const result = await judge(
    sent,
    received.filter((_, index) => ![499, 899, 1499].includes(index)),
  );
  expect([lostOf(result), result.conclusive, result.reordered]).toEqual([[500, 900, 1500], true, 0]);
  expect(Object.keys(changesOf(result))).toEqual(isRouted ? ['macs', 'ttl', 'checksums'] : []);
});

test('a checksum that the sent capture is cut too short to check is no damage, unless its neighbours are sound', async () => {
  const whole = many(3, (index) => ({ ...question(index), payload: text(200, index) }));
  const spoil = (packet) => ({ ...packet, edit: (frame) => frame.fill(7, 40, 42) });
  const cut = (sent, received) =>
    verify({ sent: capture(sent, { snap: 128 }), received: capture(later(received, 1000)) });
  expect(await cut(whole.map(spoil), whole.map(spoil))).toMatchObject({ ...counts(3), passed: true });
  expect(await cut(whole, whole.map(spoil))).toMatchObject(counts(3, { damaged: 3 }));
  const beyondCut = whole.with(1, { ...whole[1], edit: (frame) => frame.fill(7, 200, 202) });
  expect(await cut(whole, beyondCut)).toMatchObject({ damaged: 0, conclusive: false });
});

test('packets for a router itself cannot be told from losses, which gives exit code 2', async () => {
  const through = many(3, question);
  const forRouter = later(through, 500).map((packet) => ({
    ...packet,
    id: packet.id + 9,
    to: host('198.18.0.254', 514),
  }));
  const file = scratch();
  const any = file('any.pcap', capture([...through, ...routed(through), ...forRouter]));
  const { code, out } = await cli(['verify', any, any]);
  expect([code, out]).toEqual([
    2,
    expect.stringMatching(/Inconclusive: nothing passed to 198\.18\.0\.254.* cannot tell those from losses/),
  ]);
  await expect(expect(any).toArriveIn(any)).rejects.toThrow('Inconclusive');
  await expect(expect(any).not.toArriveIn(any)).rejects.toThrow('Inconclusive');
});

test('one packet that is seen twice decides nothing, and passes nothing', async () => {
  const all = [...many(9, question), ...routed([question(0)])];
  expect(await judge(all, all)).toMatchObject({ sent: 10, passed: false, conclusive: false });
});

test.each([
  ['a router', (packets) => routed(packets)],
  ['a bridge', (packets) => later(packets, 50)],
])('captures of %s in the wrong order do not pass', async (_, device) => {
  expect(await judge(device(without(mix(), 13)), mix())).toMatchObject({ passed: false, conclusive: false });
});

test('a long run of losses at the start may be a capture that began late', async () => {
  const late = [mix(), routed(mix()).slice(70)];
  expect(await judge(...late)).toMatchObject({ lost: 70, conclusive: false });
  expect(await judge(...late, { maxLoss: 0.5 })).toMatchObject({ passed: true });
});

const WITHOUT_IP = many(20, (index) => ({
  time: 1000 * index,
  frame: bytes([2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1], be16(0x88b5), text(46, index)),
}));

test('frames without IP are compared, alone or beside IP, unless a router leaves them behind', async () => {
  const passed = later(WITHOUT_IP.toSpliced(7, 1), 50);
  expect(await judge(WITHOUT_IP, passed)).toMatchObject({
    ...counts(20, { lost: 1 }),
    services: [{ name: 'ethernet/0x88b5' }],
    firstLosses: [{ packet: 8, protocol: 'ethernet', source: '02:00:00:00:00:01' }],
  });
  expect(await judge([...mix(), ...WITHOUT_IP], [...later(mix(), 50), ...passed])).toMatchObject(
    counts(280, { lost: 1 }),
  );
  const result = await judge([...mix(), ...WITHOUT_IP], routed(mix()));
  expect([result.passed, classesOf(result)[0], said(result)]).toEqual([
    true,
    { sent: 260, notIp: 20 },
    expect.stringContaining('20 sent frames'),
  ]);
});

test.each([
  ['GRE', (frame) => ipFrame('203.0.113.1', '203.0.113.2', 47, bytes(be16(0, 0x6558), frame))],
  ['IP in IP', (frame) => ipFrame('203.0.113.1', '203.0.113.2', 4, frame.subarray(14))],
  [
    'VXLAN',
    (frame) => udpFrame(host('203.0.113.1', 50_000), host('203.0.113.2', 4789), bytes([8, 0, 0, 0, 0, 0, 7, 0], frame)),
  ],
])('packets may go into %s, come out of it, or pass within it', async (_, wrap) => {
  const wrapped = (packets) => packets.map((packet, id) => ({ time: packet.time, frame: wrap(frameOf(packet)), id }));
  const passed = later(without(mix(), 13), 50);
  const expected = (tunnel) => ({ ...counts(260, { lost: 20 }), conclusive: true, changed: { tunnel } });
  expect(await judge(mix(), wrapped(passed))).toMatchObject(expected(240));
  expect(
    await judge(
      mix(),
      wrapped(passed).flatMap((packet) => fragmented(packet, 1000)),
    ),
  ).toMatchObject(expected(240));
  expect(await judge(wrapped(mix()), passed)).toMatchObject(expected(240));
  expect(await judge(wrapped(mix()), wrapped(passed))).toMatchObject(expected(0));
});

test('a steady delay in one direction is no jitter, for the device and for verify', async () => {
  const [sent, output] = [collector(), collector()];
  const { device } = await run({
    profile: 'dns.yaml',
    multiplier: 10,
    impair: 'delay 10ms only forward',
    sent,
    output,
    format: 'pcap-ns',
  });
  const result = await verify({ sent: sent.bytes(), received: output.bytes() });
  expect(device.latency).toMatchObject({ min: 0, max: 0.01, jitter: 0 });
  expect(result).toMatchObject({ passed: true, latency: { min: 0, max: 0.01, jitter: 0 } });
});

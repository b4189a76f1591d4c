import { expect, test } from 'vitest';
import { flows, loadProfile, run } from '../../../src/index.js';
import { be32, bytes, CLIENT, ipFrame, SERVER, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { DNS, HTTP, inPackage, profileData, scratch, UDP } from '../../support/files.js';
import { dissect, readCapture } from '../../support/frames.js';
import { all, captureOf, collector, replay, simulate } from '../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../support/tools.js';

const MIX = { profile: inPackage('cap2/dns_and_http.yaml'), multiplier: 100 };
const nat = (randomize_seq = false) => ({ device: [{ nat: { addresses: '203.0.113.1-203.0.113.2', randomize_seq } }] });
const [A, B] = [
  { address: CLIENT, port: 40_000 },
  { address: SERVER, port: 80 },
];
const segment = (from, flags, sequence, acknowledgement, options = []) =>
  tcpFrame(from, from === A ? B : A, { flags, sequence, acknowledgement, options }, '');
const HANDSHAKE = [segment(A, 2, 100, 0), segment(B, 0x12, 900, 101), segment(A, 0x10, 101, 901)];

test.each([1, 2, 3])(
  'in mode %i nothing is lost in the NAT firewall, which loses all answers without it',
  async (learnMode) => {
    const options = { ...MIX, device: 'nat_firewall', probeRate: 100, probeMode: 2, rxCheck: 4 };
    const plain = await run(options);
    expect([plain.device.back.arrived, plain.notices.at(-1).message]).toEqual([
      0,
      expect.stringContaining('--learn-mode'),
    ]);
    const { device, receiver, totals, notices } = await run({ ...options, learnMode });
    expect(device).toMatchObject({ sent: plain.totals.packets, lost: 0, damaged: 0 });
    expect(receiver.nat).toMatchObject({ opened: totals.flows, active: 0, timedOut: 0, agedFlowIds: 0 });
    expect([receiver.rxCheck.verification, receiver.rxCheck.errors]).toEqual(['OK', 0]);
    expect(receiver.ports.map(({ errors, counters }) => [errors, counters.m_pkt_ok])).toEqual([
      [0, 99],
      [0, 100],
    ]);
    expect(notices.filter(({ level }) => level === 'warning')).toEqual([]);
  },
);

testWith('tshark')('on each side of a NAT that shifts both sequences, tshark sees sound connections', async () => {
  const [sent, output] = [collector(), collector()];
  await run({ ...MIX, multiplier: 3, device: nat('both'), learnMode: 1, sent, output, vary: ['all'] });
  const records = (await Promise.all([sent, output].map((each) => readCapture(each.bytes())))).flat();
  // What a port sent and what it received are one side's view.
  const sides = [0, 1].flatMap((port) => records.filter((each) => each.port === port).sort((a, b) => a.time - b.time));
  const file = scratch()('sides.pcap', captureOf(sides.map(({ frame }) => frame)));
  const sound = tshark(file, `not (${UNSOUND})`, ['tcp.stream', 'udp.stream']);
  expect(sound.length).toBe(records.length);
  expect(new Set(sound.map(String)).size).toBe(2 * (await all(flows({ ...MIX, multiplier: 3 }))).length);
});

test('SACK blocks follow the acknowledgement number, at odd offsets too', async () => {
  const sack = segment(B, 0x10, 901, 101, [1, 5, 10, ...be32(111, 121), 1]);
  const { frames } = await replay([...HANDSHAKE, sack], {}, {}, { learnMode: 3, device: nat(true) });
  const { body, isSound, destination } = dissect(frames[3]);
  const acknowledged = body.readUInt32BE(8);
  expect([isSound, destination.startsWith('203.'), acknowledged === 101]).toEqual([true, true, false]);
  expect([23, 27].map((at) => (body.readUInt32BE(at) - acknowledged) >>> 0)).toEqual([10, 20]);
});

test.each([
  ['TCP', [...HANDSHAKE, segment(A, 0x10, 101, 901), segment(B, 0x10, 901, 101)], 40],
  ['the start of TCP', [...HANDSHAKE, segment(A, 0x10, 101, 901), segment(B, 0x10, 901, 101)], 28],
  ['UDP', [udpFrame(A, B, 'a'), udpFrame(B, A, 'b'), udpFrame(A, B, 'c'), udpFrame(B, A, 'd')], 29],
])('ICMP errors of both sides pass a NAT, and quote %s as its sender knows it', async (_, talk, quoted) => {
  const error = (from, to, about) =>
    ipFrame(from, to, 1, bytes([3, 4, 0, 0, 0, 0, 4, 0], about.subarray(14, 14 + quoted)));
  const errors = [error(SERVER, CLIENT, talk.at(-2)), error(CLIENT, SERVER, talk.at(-1))];
  const profile = await loadProfile(profileData({ name: scratch()('errors.pcap', captureOf([...talk, ...errors])) }));
  const [sent, output] = [collector(), collector()];
  const { device, notices } = await run({ profile, device: nat('both'), learnMode: 1, sent, output });
  expect([device.arrived, notices]).toEqual([talk.length + 2, []]);
  const [given, arrived] = await Promise.all([sent, output].map((each) => readCapture(each.bytes())));
  for (const place of [-2, -1]) {
    const [{ frame }, original] = [arrived.at(place), given.at(place - 2).frame];
    expect(dissect(frame).isSound).toBe(true);
    expect(frame.subarray(42, 42 + quoted)).toEqual(original.subarray(14, 14 + quoted));
  }
});

test('an echo and a fragmented datagram learn too', async () => {
  const echo = (from, to, type) => ipFrame(from, to, 1, bytes([type, 0, 0, 0, 0, 9, 0, 1], 'ping'));
  const datagram = udpFrame(A, { ...B, port: 53 }, 'x'.repeat(40)).subarray(34);
  const fragments = [0, 24].map((offset) => {
    const frame = ipFrame(CLIENT, SERVER, 17, datagram.subarray(offset, offset + 24), 77);
    frame.writeUInt16BE(offset ? offset / 8 : 0x2000, 20);
    return frame;
  });
  for (const frames of [
    [echo(CLIENT, SERVER, 8), echo(SERVER, CLIENT, 0)],
    [...fragments, udpFrame({ ...B, port: 53 }, A, 'y')],
  ]) {
    const { sent } = await replay(frames, {}, {}, { learnMode: 1, device: nat() });
    expect(sent.map(({ fate }) => fate)).toEqual(frames.map(() => 'arrived'));
    expect(sent.slice(0, -1).map(({ frame }) => frame.readUInt16BE(18))).toEqual(frames.slice(1).map(() => 0x8040));
    expect(dissect(sent.at(-1).frame).isSound).toBe(true);
  }
});

test("a flow times out when the delay is above the server's answer time, and not when it equals it", async () => {
  const profile = await loadProfile(
    profileData({ cps: 100, cap_ipg: false, rtt: 10_000, ipg: 10_000 }, { duration: 1 }),
  );
  const inTime = await run({ profile, learnMode: 2, impair: 'delay 10ms' });
  const { opened } = inTime.receiver.nat;
  expect([inTime.receiver.nat.timedOut, inTime.totals.packets]).toEqual([0, 2 * opened]);
  const late = { profile, learnMode: 2, impair: 'delay 10.001ms' };
  const { receiver, totals, summary } = await run({ ...late, summary: true });
  expect(receiver.nat).toMatchObject({ opened, timedOut: opened, agedFlowIds: opened, active: 0 });
  expect(totals).toMatchObject({ packets: opened, flows: opened, closedFlows: opened });
  expect(summary.peakOpenFlows).toBeLessThan(4);
  const rows = await all(flows(late));
  expect([new Set(rows.map(({ flow }) => flow)).size, rows.every(({ packets }) => packets === 1)]).toEqual([
    opened,
    true,
  ]);
});

test('only mode 1 waits for the SYN-ACK, and --nc leaves flows learning', async () => {
  const profile = await loadProfile(profileData({ name: scratch()('t.pcap', captureOf(HANDSHAKE)) }));
  const device = { device: [{ link: { rate: '1gbit', delay: '2ms', only: 'back' } }] };
  const [first, third] = await Promise.all([1, 3].map((learnMode) => run({ profile, device, learnMode })));
  expect([first.totals.packets, third.totals.packets, third.receiver.nat.timedOut]).toEqual([2, 3, 0]);
  expect(first.receiver.nat).toMatchObject({ timedOut: 1, timedOutWaitingForSynAck: 1, agedFlowIds: 1 });
  const cut = await run({ profile, learnMode: 1, impair: 'loss 100%', cutOff: true, duration: 0.0005 });
  expect(cut.receiver.nat).toMatchObject({ active: 1, waitingForSyn: 1, timedOut: 0 });
});

test('--learn-verify counts the flows that were translated', async () => {
  const [plain, translated] = await Promise.all(
    [{}, { device: nat() }].map((options) => run({ ...MIX, learnVerify: true, ...options })),
  );
  expect([plain.receiver.nat, translated.receiver.nat]).toMatchObject([
    { mode: 2, learnErrors: 0 },
    { learnErrors: translated.totals.flows },
  ]);
});

test('the marks of each mode name the flow and its thread', async () => {
  const firsts = async (name, learnMode) =>
    (await simulate({ name, cps: 8 }, { duration: 1 }, { learnMode, cores: 2 })).find(({ flow }) => /^10+2$/.test(flow))
      .frame;
  expect((await firsts(HTTP, 3)).readUInt32BE(42)).toBe(0x201);
  expect((await firsts(DNS, 1)).readUInt16BE(18)).toBe(0x8081);
  expect((await firsts(DNS, 2)).toString('hex', 34, 42)).toBe('1008ee0102000000');
});

test.each([1, 3])('under --compat v3, %i threads learn through a device at their syncs', async (cores) => {
  const options = { ...MIX, compat: 'v3', cores, device: 'nat_firewall', learnMode: 1, probeRate: 3000, probeMode: 1 };
  const { device, receiver } = await run(options);
  expect([device.lost, receiver.nat.timedOut, receiver.nat.active, receiver.nat.opened > 1000]).toEqual([
    0,
    0,
    0,
    true,
  ]);
  expect(receiver.ports[1].latency.max).toBeLessThan(100e-6);
  const late = await run({ ...options, impair: 'delay 30ms' });
  expect(late.receiver.nat.timedOut).toBe(late.totals.flows);
});

test('what cannot learn is refused, or draws a warning', async () => {
  const refuses = (frames, learnMode, message, template = {}) =>
    expect(replay(frames, template, {}, { learnMode })).rejects.toThrow(message);
  await refuses(HANDSHAKE.slice(1), 3, /begin with the client's SYN/);
  await refuses([HANDSHAKE[0], ...HANDSHAKE], 1, /go on with the server's SYN-ACK/);
  await refuses(HANDSHAKE, 2, /a limit/, { limit: 1 });
  await refuses(HANDSHAKE, 2, /flows_dirs/, { multi_flow_enabled: true, flows_dirs: [0] });
  await refuses([udpFrame({ ...A, address: '2001:db8::1' }, { ...B, address: '2001:db8::2' }, 'x')], 2, /IPv6/);
  await expect(run({ profile: 'plugin_http.yaml', learnMode: 2 })).rejects.toThrow(/a plugin/);
  await expect(simulate({ cps: 100_000 }, {}, { learnMode: 1, impair: 'delay 6ms' })).rejects.toThrow(
    /same id mod 512/,
  );
  expect((await replay(HANDSHAKE.slice(1), {}, {}, { learnMode: 2 })).frames.length).toBe(2);
  const { notices } = await run({ profile: await loadProfile(profileData({ name: UDP, limit: 1 })), learnMode: 1 });
  expect(notices).toMatchObject([{ level: 'warning', message: expect.stringContaining('no flow will learn') }]);
});

// The router, the firewall and the NAT.
import { expect, test } from 'vitest';
import { be16, be32, bytes, ipFrame, tcpFrame, udpFrame } from '../../tools/templates/packets.js';
import { scratch } from '../support/files.js';
import { dissect, onesSum } from '../support/frames.js';
import { captureOf } from '../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../support/tools.js';
import { client, fragmentable, SERVER, sized, spaced, startDevice, through, withIp } from './rig.js';

const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];
const ARP = bytes(Buffer.alloc(12, 0xff), be16(0x0806), Buffer.alloc(46));
const IPV6 = udpFrame(client(5000, '2001:db8::1'), client(80, '2001:db8::2'), Buffer.alloc(600));
const NAT = { addresses: '203.0.113.1' };

const segment = (from, to, flags, more = {}) =>
  tcpFrame(from, to, { sequence: 1000, acknowledgement: 0, flags, ...more }, '');
const out = (time, flags, port?) => ({ time, frame: segment(client(port), SERVER, flags) });
const back = (time, flags, port?) => ({ time, frame: segment(SERVER, client(port), flags), port: 1 });
const sourceOf = ({ frame }) => client(dissect(frame).ports[0], dissect(frame).source);

function echo(from, to, type, id) {
  const body = bytes([type, 0], be16(0, id, 1), 'ping ping!');
  body.writeUInt16BE(0xffff - onesSum(body), 2);
  return ipFrame(from, to, 1, body);
}

function withOptions(frame, options) {
  const length = frame.readUInt16BE(16) + options.length;
  const longer = bytes(frame.subarray(0, 34), options, frame.subarray(34));
  return withIp(longer, { 0: 0x45 + options.length / 4, 2: length >> 8, 3: length & 255 });
}

test('a router lowers the TTL, and names why it drops', () => {
  const frames = [withIp(sized(60), { 8: 2 }), withIp(sized(60), { 8: 1 }), sized(590), sized(591), IPV6, ARP];
  const { arrivals, fates } = through(
    [{ router: { mtu: 576 } }],
    frames.map((frame) => ({ frame })),
  );
  expect(fates.map((fate) => fate.replace('router:', ''))).toEqual([
    'arrived',
    'ttl_expired',
    'arrived',
    'too_big',
    'too_big',
    'not_ip',
  ]);
  expect(arrivals[0].frame.equals(frames[1])).toBe(true);
  expect(through(['router'], [{ frame: IPV6 }]).arrivals[0].frame[21]).toBe(63);
});

test('a packet that the capture cut gives cut fragments, and one lost fragment loses the packet', () => {
  const sent = [{ frame: fragmentable(sized(1514)).subarray(0, 96), wireLength: 1514 }];
  const { arrivals, summary } = through([{ router: { mtu: 576 } }, { link: { rate: '1mbit', queue: 1 } }], sent);
  expect(arrivals.map(({ frame, wireLength }) => [frame.length, wireLength])).toEqual([
    [96, 586],
    [34, 586],
  ]);
  expect(summary).toMatchObject({
    arrived: 0,
    lost: 1,
    stages: [{ frames: 1 }, { frames: 3, drops: { queue_full: 1 } }],
  });
});

testWith('tshark')('tshark reassembles what routers fragment and a NAT translates, with valid checksums', () => {
  // The first option is copied into every fragment, and the timestamp is not.
  const options = [0x94, 4, 0, 0, 0x44, 8, 5, 0, 0, 0, 0, 0];
  const payloads = [1472, 1001, 549, 20].map((length) => Buffer.from(Array.from({ length }, (_, at) => at * 7)));
  const frames = payloads.map((payload, id) =>
    fragmentable(udpFrame(client(5000 + id), client(9999, SERVER.address), payload, id + 1)),
  );
  const sent = [
    ...frames.with(1, withOptions(frames[1], options)),
    withOptions(echo('10.0.0.1', SERVER.address, 8, 7), options),
    segment(client(), SERVER, SYN),
  ];
  const stages = [
    { router: { mtu: 1000 } },
    'firewall',
    { nat: { ...NAT, randomize_seq: true } },
    { router: { mtu: 300 } },
  ];
  const { arrivals, summary } = through(
    stages,
    sent.map((frame) => ({ frame })),
  );
  const file = scratch()('out.pcap', captureOf(arrivals.map(({ frame }) => frame)));
  const rows = tshark(file, `not (${BAD_CHECKSUM} or _ws.malformed)`, [
    'ip.src',
    'ip.ttl',
    'ip.len',
    'ip.hdr_len',
    'udp.payload',
    'udp.checksum.status',
  ]);
  expect([summary.arrived, rows.length]).toEqual([6, arrivals.length]);
  expect(rows.filter(([source, ttl, length]) => source !== NAT.addresses || ttl !== '62' || length > 300)).toEqual([]);
  expect(rows.filter((row) => row[4]).map((row) => row.slice(4))).toEqual(
    payloads.map((payload) => [payload.toString('hex'), '1']),
  );
  expect(
    rows
      .map((row) => row[3])
      .filter((length) => length !== '20')
      .join(),
  ).toBe('32,24,24,24,24,32');
});

test('a firewall is opened by a forward SYN, and closed by silence or soon after both FINs or a RST', () => {
  const cases = [
    [out(0, ACK), 'no_entry'],
    [back(0, SYN), 'no_entry'],
    [out(0, SYN), 'arrived'],
    [out(0, SYN, 2), 'arrived'],
    [out(0, SYN, 3), 'table_full'],
    [back(9, SYN | ACK), 'arrived'],
    [back(10, SYN | ACK, 2), 'no_entry'],
    [out(10, SYN, 3), 'arrived'],
    [back(10, RST, 3), 'arrived'],
    [out(18, FIN | ACK), 'arrived'],
    [back(18.5, FIN | ACK), 'arrived'],
    [out(18.5, ACK, 3), 'no_entry'],
    [out(20, ACK), 'no_entry'],
    [{ time: 20, frame: udpFrame(SERVER, client(), ''), port: 1 }, 'no_entry'],
    [{ time: 20, frame: sized(60) }, 'arrived'],
    [{ time: 25, frame: udpFrame(SERVER, client(), ''), port: 1 }, 'arrived'],
    [{ time: 25, frame: withIp(sized(60), { 6: 0, 7: 9 }) }, 'stray_fragment'],
  ];
  const { fates, summary } = through(
    [{ firewall: { max_flows: 2, timeout: '10s' } }],
    cases.map(([packet]) => packet),
  );
  expect(fates.map((fate) => fate.replace('firewall:', ''))).toEqual(cases.map(([, fate]) => fate));
  expect(summary.stages[0]).toMatchObject({ peakEntries: 2, utilisation: 1 });
});

test('a firewall keeps a conversation that only one side has closed', () => {
  const sent = [
    out(0, SYN),
    back(0, FIN | ACK),
    back(0.5, FIN | ACK),
    out(30, FIN | ACK),
    back(30.5, ACK),
    back(32, ACK),
  ];
  expect(through(['firewall'], sent).fates).toEqual([...new Array(5).fill('arrived'), 'firewall:no_entry']);
});

const FRAGMENTS = through([{ router: { mtu: 100 } }], [{ frame: fragmentable(sized(250)) }]).arrivals.map(
  ({ frame }) => frame,
);
const offsetsOf = ({ arrivals }) => arrivals.map(({ frame }) => frame.readUInt16BE(20) & 0x1fff);

test.each(['firewall', { nat: NAT }])('%j passes fragments in any order, but none before its first', (stage) => {
  const inOrder = (order, gap = 0.01) =>
    through(
      [stage],
      spaced(order.length, gap, (index) => ({ frame: FRAGMENTS[order[index]] })),
    );
  expect(offsetsOf(inOrder([0, 2, 1], 10))).toEqual([0, 20, 10]);
  expect(offsetsOf(inOrder([2, 1, 0]))).toEqual([0, 20, 10]);
  expect(offsetsOf(inOrder([1, 0, 2, 2]))).toEqual([0, 10, 20, 20]);
  expect(inOrder([2, 1, 0], 2).fates.map((fate) => fate.split(':').at(-1))).toEqual([
    'stray_fragment',
    'stray_fragment',
    'arrived',
  ]);
  expect(new Set(inOrder([2, 0, 1]).arrivals.map(({ frame }) => frame.readUInt32BE(26))).size).toBe(1);
});

test.each(['firewall', { nat: NAT }])('%j knows only the fragments that have reached it', (stage) => {
  const sent = FRAGMENTS.map((frame) => ({ frame }));
  expect(through([{ drop: { packets: 1 } }, stage], sent).summary).toMatchObject({
    arrived: 0,
    stages: [{}, { drops: { stray_fragment: 2 } }],
  });
  const overtaken = through([{ impair: 'delay 10ms reorder 100% gap 3' }, stage], sent);
  expect([offsetsOf(overtaken), overtaken.arrivals.map(({ time }) => time)]).toEqual([
    [0, 20, 10],
    [0.01, 0.01, 0.01],
  ]);
  const whole = [{ frame: fragmentable(sized(250)) }];
  expect(through([{ router: { mtu: 100 } }, { drop: { packets: 1 } }, stage], whole).arrivals).toEqual([]);
});

test('an echo keeps a low identifier too', () => {
  const { send, arrivals } = startDevice([{ nat: NAT }]);
  for (const from of ['10.0.0.1', '10.0.0.2']) send({ frame: echo(from, SERVER.address, 8, 1) });
  send({ frame: echo(SERVER.address, NAT.addresses, 0, 1), port: 1 });
  expect(arrivals.map(({ frame }) => frame.readUInt16BE(38))).toEqual([1, 1024, 1]);
  expect(dissect(arrivals[2].frame).destination).toBe('10.0.0.1');
});

test.each([false, true, 'both'])(
  'with randomize_seq %s, an answer to what the NAT wrote comes back as the client expects it',
  (mode) => {
    const { send, arrivals } = startDevice(['firewall', { nat: { ...NAT, randomize_seq: mode } }]);
    const numbersOf = ({ frame }) => [frame.readUInt32BE(38), frame.readUInt32BE(42)];
    // One pad puts the SACK edges at odd offsets.
    const answer = (to, first) =>
      segment(SERVER, to, SYN | ACK, {
        sequence: 7000,
        acknowledgement: first + 1,
        options: [1, 5, 10, ...be32(first + 50, first + 90), 0],
      });
    send(out(0, SYN));
    const [first] = numbersOf(arrivals[0]);
    send({ frame: answer(sourceOf(arrivals[0]), first), port: 1 });
    const [servers] = numbersOf(arrivals[1]);
    send({ frame: segment(client(), SERVER, ACK, { sequence: 1001, acknowledgement: servers + 1 }) });

    expect([first !== 1000, servers !== 7000]).toEqual([mode !== false, mode === 'both']);
    const but = (frame) => frame.toString('hex', 14, 38) + frame.toString('hex', 42, 50) + frame.toString('hex', 52);
    expect(but(arrivals[1].frame)).toBe(but(answer(client(), 1000)));
    expect(numbersOf(arrivals[2])).toEqual([first + 1, 7001]);
    expect(arrivals.map(({ frame }) => dissect(frame).isSound)).toEqual([true, true, true]);
  },
);

test('a NAT gives out each port once, and again after its timeout', () => {
  const frame = sized(60);
  const frameOf = (index) =>
    Buffer.from(frame)
      .fill(index >> 8, 28, 29)
      .fill(index & 255, 29, 30);
  const sent = spaced(64_513, 1e-4, (index) => ({ frame: frameOf(index) }));
  const { arrivals, fates } = through(
    [{ nat: { ...NAT, timeout: '10s' } }],
    [...sent, { time: 10, frame: frameOf(64_512) }],
  );
  const ports = arrivals.map(({ frame }) => frame.readUInt16BE(34));
  expect([new Set(ports).size, ports[0], ports.at(-1), fates.at(-2)]).toEqual([64_512, 1024, 1024, 'nat:no_free_port']);
});

test('an echo keeps its identifier where it can, and protocols without ports come back too', () => {
  const { send, arrivals, finish } = startDevice([{ nat: NAT }]);
  for (const from of ['10.0.0.1', '10.0.0.2']) send({ frame: echo(from, SERVER.address, 8, 0xaabb) });
  const ids = arrivals.map(({ frame }) => frame.readUInt16BE(38));
  for (const id of ids) send({ frame: echo(SERVER.address, NAT.addresses, 0, id), port: 1 });
  expect(ids).toEqual([0xaabb, 1024]);
  expect(arrivals.slice(2).map(({ frame }) => frame.toString('hex', 12))).toEqual(
    ['10.0.0.1', '10.0.0.2'].map((to) => echo(SERVER.address, to, 0, 0xaabb).toString('hex', 12)),
  );
  for (const from of ['10.0.0.1', '10.0.0.2']) send({ frame: ipFrame(from, SERVER.address, 132, Buffer.alloc(28)) });
  send({ frame: ipFrame(SERVER.address, NAT.addresses, 132, Buffer.alloc(28)), port: 1 });
  expect(finish().fates.slice(4)).toEqual(['arrived', 'nat:no_free_port', 'arrived']);
  expect(dissect(arrivals.at(-1).frame).destination).toBe('10.0.0.1');
});

test('a NAT warns of answers to inner addresses and of IPv6, and leaves an absent UDP checksum absent', () => {
  const unsummed = sized(60).fill(0, 40, 42);
  const sent = [{ frame: unsummed }, { frame: udpFrame(SERVER, client(), ''), port: 1 }, { frame: IPV6 }];
  const { arrivals, fates, warnings } = through([{ nat: NAT }], sent);
  expect([fates, arrivals[0].frame.readUInt16BE(40)]).toEqual([['arrived', 'nat:no_mapping', 'arrived'], 0]);
  expect(warnings).toEqual([expect.stringContaining('--learn-mode'), expect.stringContaining('only IPv4')]);
  expect(through([{ nat: NAT }], [sent[1]]).warnings).toEqual([]);
});

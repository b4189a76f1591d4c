// A router's ICMP errors, and any error's way through the firewall and the NAT.
import { expect, test } from 'vitest';
import { run } from '../../src/index.js';
import { be16, bytes, ipFrame, tcpFrame, udpFrame } from '../../tools/templates/packets.js';
import { inPackage, scratch } from '../support/files.js';
import { dissect, onesSum, readCapture } from '../support/frames.js';
import { captureOf, collector } from '../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../support/tools.js';
import { client, fragmentable, SERVER, sized, startDevice, through, withIp } from './rig.js';

const ROUTER = { router: { mtu: 1280, icmp: true } };
const NAT = { nat: { addresses: '203.0.113.1', randomize_seq: 'both' } };
const segment = (from, to, flags, length = 0) =>
  tcpFrame(from, to, { sequence: 1000, acknowledgement: 7000, flags }, Buffer.alloc(length, 7));
const ipv6 = (length, to = '2001:db8::2') => udpFrame(client(5000, '2001:db8::1'), client(9, to), Buffer.alloc(length));
const hex = (frame, start, end?) => frame.toString('hex', start, end);

function unreachable(from, to, about, length = about.length - 14) {
  const body = bytes([3, 3], be16(0, 0, 0), about.subarray(14, 14 + length));
  body.writeUInt16BE(0xffff - onesSum(body), 2);
  return ipFrame(from, to, 1, body);
}

const PROBLEMS = [sized(1400), withIp(sized(61), { 8: 1 }), ipv6(1401), ipv6(9).fill(1, 21, 22)];

test('a router answers at the port of the sender, and its errors are counted apart', () => {
  const stages = [{ link: { rate: '1gbit', delay: '5ms' } }, { ...ROUTER, only: 'forward' }];
  const { arrivals, summary } = through(
    stages,
    PROBLEMS.map((frame) => ({ frame, port: 2 })),
  );
  expect(arrivals.map(({ port, time, wireLength }) => [port, time.toFixed(3), wireLength])).toEqual(
    [590, 89, 1294, 119].map((length) => [2, '0.010', length]),
  );
  expect(hex(arrivals[0].frame, 42)).toBe(hex(PROBLEMS[0], 14, 562));
  expect(hex(arrivals[0].frame, 0, 6)).toBe(hex(PROBLEMS[0], 6, 12));
  expect(summary).toMatchObject({
    sent: 4,
    arrived: 0,
    back: { sent: 0, arrived: 0 },
    icmpErrors: { sent: 4, arrived: 4, lost: 0 },
  });
});

testWith('tshark')('tshark reads the errors, and finds their checksums valid', () => {
  const stages = [NAT, { router: { mtu: 1280, icmp: true, address: '198.51.100.1' } }];
  const { arrivals } = through(
    stages,
    PROBLEMS.map((frame) => ({ frame })),
  );
  const file = scratch()('errors.pcap', captureOf(arrivals.map(({ frame }) => frame)));
  const fields = [
    'ip.src',
    'ipv6.src',
    'icmp.type',
    'icmp.mtu',
    'icmpv6.type',
    'icmpv6.mtu',
    'icmp.checksum.status',
    'icmpv6.checksum.status',
  ];
  const rows = tshark(file, `not (${BAD_CHECKSUM} or _ws.malformed)`, fields);
  expect(rows.map((row) => row.filter(Boolean).map((cell) => cell.split(',')[0]))).toEqual([
    ['198.51.100.1', '3', '1280', '1'],
    ['198.51.100.1', '11', '1'],
    ['2001:db8:ffff::2', '2', '1280', '1'],
    ['2001:db8:ffff::2', '3', '1'],
  ]);
});

test('no error answers an error, a later fragment, a group, or a packet that was fragmented', () => {
  const frames = [
    withIp(unreachable('10.0.0.1', SERVER.address, sized(60)), { 8: 1 }),
    withIp(sized(60), { 6: 0, 7: 9, 8: 1 }),
    withIp(sized(60), { 8: 1, 16: 224 }),
    withIp(sized(60), { 8: 1, 12: 0, 15: 0 }),
    ipv6(9, 'ff02::1').fill(1, 21, 22),
    fragmentable(sized(1400)),
  ];
  expect(
    through(
      [ROUTER],
      frames.map((frame) => ({ frame })),
    ).summary,
  ).toMatchObject({ lost: 5, icmpErrors: { sent: 0 } });
});

test('errors that are lost, copied or fragmented on their way leave the counts of packets alone', () => {
  const back = [{ router: { mtu: 300 } }, { impair: 'duplicate 100%' }, { drop: { packets: 1 } }];
  const stages = [...back.map((stage) => ({ ...stage, only: 'back' })), ROUTER];
  const { arrivals, fates, summary } = through(stages, [{ frame: sized(1400) }, { frame: sized(1400) }]);
  expect([arrivals.length, fates]).toEqual([4, ['router2:too_big', 'router2:too_big']]);
  expect(summary).toMatchObject({ lost: 2, duplicated: 0, icmpErrors: { sent: 2, arrived: 1, lost: 1 } });
  expect(summary.stages[2].drops).toEqual({});
});

test('behind a firewall and a NAT, each end gets an error that quotes its own segment', () => {
  const { send, arrivals, finish } = startDevice([
    { ...ROUTER, only: 'back' },
    'firewall',
    NAT,
    { ...ROUTER, only: 'forward' },
  ]);
  send({ frame: segment(client(), SERVER, 2) });
  const { source, ports } = dissect(arrivals[0].frame);
  const large = [segment(client(), SERVER, 16, 1400), segment(SERVER, client(ports[0], source), 16, 1400)];
  for (const [port, frame] of large.entries()) send({ frame, port });
  const errors = finish().arrivals.slice(1);
  expect(errors.map(({ port, frame }) => [port, hex(frame, 42), onesSum(frame.subarray(34))])).toEqual(
    large.map((frame, port) => [port, hex(frame, 14, 562), 0]),
  );
  expect(errors.map(({ frame }) => [dissect(frame).source, dissect(frame).destination])).toEqual([
    ['192.0.2.4', '10.0.0.1'],
    [source, SERVER.address],
  ]);
});

test.each([
  ['UDP', sized(60), undefined],
  ['the first 8 bytes of TCP', segment(client(), SERVER, 2), 28],
])("a server's error that quotes %s passes only while its conversation is open", (_, frame, length) => {
  const { send, arrivals, finish } = startDevice([{ firewall: { timeout: '10s' } }, NAT]);
  send({ frame });
  const error = unreachable(SERVER.address, '203.0.113.1', arrivals[0].frame, length);
  const stranger = unreachable(SERVER.address, '203.0.113.1', Buffer.from(arrivals[0].frame).fill(9, 34, 36), length);
  for (const [time, each] of [
    [9, error],
    [9, stranger],
    [11, error],
  ])
    send({ time, frame: each, port: 1 });
  expect(finish().fates).toEqual(['arrived', 'arrived', 'nat:no_mapping', 'firewall:no_entry']);
  expect(hex(arrivals[1].frame, 12)).toBe(hex(unreachable(SERVER.address, '10.0.0.1', frame, length), 12));
});

test('errors are in the capture of a run, though they are longer than any packet of it', async () => {
  const output = collector();
  const profile = inPackage('cap2/dns.yaml');
  const small = [{ router: { mtu: 68, icmp: true } }];
  const result = await run({ profile, count: 3, ipv6: true, device: small, output, format: 'pcapng' });
  const frames = (await readCapture(output.bytes())).map(({ frame }) => frame);
  expect([result.device.icmpErrors.arrived, frames.map((frame) => frame[54])]).toEqual([6, [2, 2, 2, 2, 2, 2]]);
});

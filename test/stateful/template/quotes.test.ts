import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { be16, be32, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { pcap } from '../../support/containers.js';
import { profileFile, scratch } from '../../support/files.js';
import { dissect, onesSum, readCapture } from '../../support/frames.js';
import { captureOf, cli, replay } from '../../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../../support/tools.js';
import { ACK, at, connection, errorAbout, ipPacket, segment, TEXT, withBareChecksum } from './support.js';

const [CLIENT, SERVER] = [at(1, 50000), at(2, 9)];
const DATAGRAM = udpFrame(CLIENT, SERVER, TEXT);
const DATAGRAM6 = udpFrame(at('2001:db8:1::1', 50000), at('2001:db8:2::2', 9), TEXT);
const PING = ipFrame(CLIENT.address, SERVER.address, 1, withBareChecksum(bytes([8, 0], be16(0, 77, 1), TEXT), 2));
const REPLY = segment(SERVER, CLIENT, ACK, 1, 1, TEXT);
const OFFLOADED = udpFrame(at(1, 50001), SERVER, TEXT).fill(1, 40, 42);

/** Each packet is followed by an error that quotes it. */
const PAIRS = [
  [DATAGRAM, errorAbout(DATAGRAM, 2, [3, 3])],
  [DATAGRAM, errorAbout(DATAGRAM, 99, [11, 0], 28)],
  [REPLY, errorAbout(REPLY, 99, [3, 4, 0, 0, ...be16(1400)], 28)],
  [REPLY, errorAbout(REPLY, 99, [3, 13])],
  [DATAGRAM, errorAbout(DATAGRAM, 99, [3, 1], 33)],
  [PING, errorAbout(PING, 99, [11, 0], 28)],
  [OFFLOADED, errorAbout(OFFLOADED, 2, [12, 0, 8], 28)],
  [DATAGRAM6, errorAbout(DATAGRAM6, '2001:db8:2::2', [1, 4])],
  [DATAGRAM6, errorAbout(DATAGRAM6, '2001:db8:9::9', [3, 0], 52)],
].flat();

test.each([
  ['plainly', {}, {}],
  ['under --ipv6', {}, { ipv6: true }],
  ['under -e', {}, { flip: 'addresses' }],
  [
    'with tags and prefixes',
    { vlan: { enable: 1, vlan0: 5, vlan1: 6 }, src_ipv6: 'fd00::', dst_ipv6: 'fd01::' },
    { ipv6: true, flip: 'addresses' },
  ],
])('an error quotes the packet as it was sent, and goes back to its sender, %s', async (_, top, options) => {
  const { sent, notices } = await replay(PAIRS, {}, top, options);
  expect([sent.length, notices]).toEqual([PAIRS.length, []]);
  for (let index = 0; index < sent.length; index += 2) {
    const [cause, error] = [dissect(sent[index].frame), dissect(sent[index + 1].frame)];
    expect(error.payload.length).toBeGreaterThanOrEqual(28);
    expect(error.payload).toEqual(cause.ip.subarray(0, error.payload.length));
    expect([error.destination, error.isSound, sent[index + 1].port]).toEqual([
      cause.source,
      true,
      1 - sent[index].port,
    ]);
  }
});

testWith('tshark')('--ipv6 translates each error as RFC 7915 does, extensions included', async () => {
  const long = udpFrame(CLIENT, SERVER, 'x'.repeat(200));
  const labels = withBareChecksum(bytes([0x20, 0], be16(0, 8), [1, 1], be32((777 << 12) | 0x101)), 2);
  const capture = [
    ...PAIRS.slice(0, 14),
    errorAbout(DATAGRAM, 2, [3, 2]),
    long,
    errorAbout(long, 99, [11, 0, 0, 32], 128, [...labels]),
  ];
  const file = scratch();
  await cli(['-f', profileFile(file, { name: file('t.pcap', captureOf(capture)) }), '--ipv6', '-o', file('out.pcap')]);
  const fields = ['type', 'code', 'mtu', 'pointer', 'length'].map((field) => `icmpv6.${field}`);
  const rows = tshark(file('out.pcap'), `icmpv6.type < 5 and not (${BAD_CHECKSUM} or _ws.malformed)`, fields);
  expect(rows.map((row) => row.join(' ').trim().replace(/ +/g, ' '))).toEqual([
    '1 4',
    '3 0',
    '2 0 1420',
    '1 1',
    '1 0',
    '3,128 0,0',
    '4 0 7',
    '4 1 6',
    '3 0 19',
  ]);
  expect((await readCapture(file('out.pcap'))).at(-1).frame.subarray(62 + 8 * 19)).toEqual(labels);
});

test('an error that ICMPv6 lacks stays IPv4, and still quotes the flow', async () => {
  const { frames, notices } = await replay([DATAGRAM, errorAbout(DATAGRAM, 99, [4, 0])], {}, {}, { ipv6: true });
  expect(dissect(dissect(frames[1]).payload, 0)).toMatchObject({ source: '16.0.0.1', ports: [1024, 9], isSound: true });
  expect(notices).toEqual([expect.stringMatching(/^1 packet, first at packet 2: left as IPv4 .* ICMP/)]);
});

test('an error whose cause was not captured leaks no address, and keeps the service port', async () => {
  const [frame] = (await replay([errorAbout(DATAGRAM, 99, [3, 3])])).frames;
  expect(dissect(frame)).toMatchObject({ source: '16.0.0.1', destination: '48.0.0.1', isSound: true });
  expect(dissect(dissect(frame).payload, 0)).toMatchObject({
    source: '48.0.0.1',
    destination: '16.0.0.1',
    ports: [1024, 9],
    isSound: true,
  });
});

test.each([false, true])("a cut error is the whole error's beginning (ipv6 %s)", async (ipv6) => {
  const error = errorAbout(DATAGRAM, 2, [3, 3]);
  const second = async (capture) => (await replay(capture, {}, {}, { ipv6 })).frames[1];
  const cut = await second(pcap([DATAGRAM, { frame: error.subarray(0, 75), wire: error.length }]));
  expect(cut).toEqual((await second([DATAGRAM, error])).subarray(0, ipv6 ? 115 : 75));
});

test("a quote follows a plugin's changes to the text, the length and the sequence numbers", async () => {
  const request = 'GET / HTTP/1.1\r\nHost: a.b\r\n\r\n';
  const [first, second] = [0, request.length].map((sent) => segment(CLIENT, at(2, 80), ACK, 1 + sent, 1, request));
  const capture = [first, errorAbout(first, 99, [3, 1]), second, errorAbout(second, 99, [3, 1], 28)];
  const sent = (await replay(capture, { plugin_id: 4 })).frames.map((frame) => dissect(frame));
  expect(sent[1].payload.toString('latin1')).toContain('Host: 48.0');
  for (const index of [1, 3]) {
    const { payload, isSound } = sent[index];
    expect([payload, isSound]).toEqual([sent[index - 1].ip.subarray(0, payload.length), true]);
  }
});

test('a wrong checksum in a quote is corrected', async () => {
  const wrong = Buffer.from(DATAGRAM).fill(1, 24, 26).fill(1, 40, 42);
  const { payload } = dissect((await replay([errorAbout(wrong, 2, [3, 3])])).frames[0]);
  expect([onesSum(payload.subarray(0, 20)), dissect(payload, 0).isSound]).toEqual([0, true]);
});

test('an error quotes the connection of its time, and import keeps it there', async () => {
  const [first, second] = [1000, 900_000].map((initial) => connection(CLIENT, SERVER, initial));
  const about = (frame) => errorAbout(frame, 99, [3, 1], 28);
  const capture = [about(DATAGRAM), ...first, about(first[0]), ...second, about(second[0]), DATAGRAM, about(DATAGRAM)];
  const { frames } = await replay(capture);
  for (const [cause, error] of [
    [1, 5],
    [6, 10],
    [11, 0],
    [11, 12],
  ])
    expect(dissect(frames[error]).payload).toEqual(ipPacket(frames[cause]).subarray(0, 28));

  const file = scratch();
  await cli(['import', file('c.pcap', captureOf(capture)), '--out', file('out')]);
  const parts = [];
  for (const name of readdirSync(file('out')).sort().slice(0, -1))
    parts.push(`${name} ${(await readCapture(file(`out/${name}`))).length}`);
  expect(parts).toEqual(['c-1-icmp.pcap 1', 'c-2-tcp-9.pcap 5', 'c-3-tcp-9.pcap 5', 'c-4-udp-9.pcap 2']);
});

test('damaged and cut errors never end a run, and keep their lengths consistent', async () => {
  const random = new Random(1, 0, 0);
  const below = (limit) => (random.nextWord() >>> 0) % limit;
  const capture = Array.from({ length: 3000 }, () => {
    const frame = Buffer.from(PAIRS[below(PAIRS.length)]);
    // The outer IP header stays, so that every packet is sent.
    const start = frame[14] >> 4 === 4 ? 34 : 54;
    for (let count = below(4); count > 0; count--)
      frame[start + below(Math.min(40, frame.length - start))] = below(256);
    return { frame: below(4) ? frame : frame.subarray(0, start + below(frame.length - start)), wire: frame.length };
  });
  for (const options of [{}, { ipv6: true, flip: 'addresses' }, { ipv6: true, compat: 'v3' }]) {
    const { sent } = await replay(pcap(capture), {}, {}, options);
    const stated = (frame) => (frame[14] >> 4 === 4 ? 14 + frame.readUInt16BE(16) : 54 + frame.readUInt16BE(18));
    expect(sent).toHaveLength(capture.length);
    expect(sent.filter(({ frame, wireLength }) => wireLength !== Math.max(60, stated(frame)))).toEqual([]);
    const whole = sent
      .filter(({ frame, wireLength }) => frame.length === wireLength)
      .map(({ frame }) => dissect(frame));
    expect(whole.filter(({ protocol, isSound }) => [1, 58].includes(protocol) && !isSound)).toEqual([]);
  }
});

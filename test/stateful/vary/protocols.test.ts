import { expect, test } from 'vitest';
import { be16, be32, bytes, ipFrame, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { scratch } from '../../support/files.js';
import { dissect, onesSum } from '../../support/frames.js';
import { captureOf } from '../../support/run.js';
import { testWith, tool } from '../../support/tools.js';
import { ACK, at, CLIENT, connection, copies, fragmented, icmpError, ipOf, RESET, SERVER } from './support.js';

const distinct = (values) => new Set(values.map(String)).size;
const up = (port, ...payload) => udpFrame(CLIENT, at(SERVER, port), bytes(...payload));
const down = (port, ...payload) => udpFrame(at(SERVER, port), CLIENT, bytes(...payload));
const dns = (id) => bytes(be16(id, 0x0100, 1, 0, 0, 0), '\x01a\0', be16(1, 1));
const rtp = (sequence, clock, ssrc = 0xabcd_0123) => bytes([0x80, 0], be16(sequence), be32(clock, ssrc), 'voice');
const INVITE = [
  'INVITE sip:b@example.org SIP/2.0',
  'Via: SIP/2.0/UDP 192.0.2.1:40000;branch=z9hG4bK776asdhds',
  'From: <sip:a@example.org>;tag=19283017',
  'Call-ID: a84b4c76e66710@192.0.2.1',
  'Content-Length: 0\r\n\r\n',
].join('\r\n');

async function payloads(frames, template = {}, options = {}) {
  const { flows } = await copies(frames, { vary: 'ids', ...template }, options);
  const dissected = flows.map((flow) => flow.map((frame) => dissect(frame)));
  expect(dissected.flat().every(({ isSound }) => isSound)).toBe(true);
  return dissected.map((flow) => flow.map(({ payload }) => payload));
}

test.each([
  ['DNS', 53, dns(7), 0, 2],
  ['DHCP', 67, bytes([1, 1, 6, 0], be32(7), Buffer.alloc(240)), 4, 8],
  ['DHCPv6', 547, bytes([1, 0, 0, 7], be32(0)), 1, 4],
  ['relayed DHCPv6', 547, bytes([12], Buffer.alloc(33), be16(18, 1), [0], be16(9, 4), [1, 0, 0, 7]), 44, 47],
  ['ESP in UDP', 4500, bytes(be32(0x1000, 1, 2)), 0, 4],
  ['GTP', 2152, bytes([0x30, 254, 0, 0], be32(7)), 4, 8],
])(
  '%s: the identifier differs between flows, matches in the answer, and nothing else changes',
  async (_, port, message, start, end) => {
    const flows = await payloads([up(port, message), down(port, message)]);
    expect(distinct(flows.map(([first]) => first.toString('hex', start, end)))).toBe(3);
    for (const [first, second] of flows) {
      expect(second).toEqual(first);
      expect(bytes(first).fill(0, start, end)).toEqual(bytes(message).fill(0, start, end));
    }
  },
);

test.each([
  ['multicast DNS', [up(5353, dns(0))]],
  ['IKE beside ESP', [up(4500, be32(0, 1, 2))]],
  ['a GTP echo', [up(2152, [0x32, 1, 0, 4], be32(0, 0))]],
  ['what only begins like RTP', [up(6000, rtp(1, 0)), up(6000, rtp(9000, 0))]],
  ['SRTP behind DTLS', [up(6000, [22, 0xfe, 0xfd], Buffer.alloc(12)), up(6000, rtp(1, 0)), up(6000, rtp(2, 160))]],
])('%s stays', async (_, frames) => {
  expect((await payloads(frames))[1]).toEqual(frames.map((frame) => dissect(frame).payload));
});

test('GTP-C and PFCP announce the TEID that GTP-U carries', async () => {
  const [, [v1, v2, pfcp, data]] = await payloads([
    up(2123, [0x32, 16, 0, 11], be32(0, 0), [14, 0, 16], be32(7)),
    up(2123, [0x48, 32, 0, 25], be32(0, 0), [93, 0, 13, 0, 87, 0, 9, 0, 0x80], be32(7, 1)),
    up(8805, [0x21, 50, 0, 33], be32(0, 0, 0), be16(1, 17, 2, 13, 21, 9), [1], be32(7, 1)),
    up(2152, [0x30, 254, 0, 0], be32(7)),
  ]);
  expect(data.readUInt32BE(4)).not.toBe(7);
  expect(distinct([v1.readUInt32BE(15), v2.readUInt32BE(21), pfcp.readUInt32BE(29), data.readUInt32BE(4)])).toBe(1);
});

test('an identifier that TCP segments part comes out as if it were whole', async () => {
  for (const [port, text, cuts] of [
    [53, bytes(be16(dns(7).length), dns(7)), [3]],
    [5060, bytes(INVITE), [INVITE.indexOf('sdhds'), INVITE.indexOf('c76e')]],
  ] as const) {
    const run = async (parts) =>
      (
        await payloads(
          connection(
            parts.map((part) => [true, part]),
            { server: at(SERVER, port) },
          ),
        )
      ).map((flow) => Buffer.concat(flow));
    const whole = await run([text]);
    expect(distinct(whole.map((each) => each.toString('hex')))).toBe(3);
    expect(await run([0, ...cuts].map((cut, index) => text.subarray(cut, cuts[index])))).toEqual(whole);
  }
});

test("SIP's Call-ID, tag and branch differ, beside the plugin's addresses", async () => {
  const answer = INVITE.replace(/.*/, 'SIP/2.0 200 OK');
  const flows = await payloads([up(5060, INVITE), down(5060, answer)], { plugin: 'sip' });
  const tokens = (text) =>
    /branch=z9hG4bK(\w{9})\r\n.*tag=(\w{8})\r\nCall-ID: ([0-9a-f]{14})@16\.0\.0\.\d/.exec(`${text}`).slice(1);
  for (const [request, response] of flows) expect(tokens(response)).toEqual(tokens(request));
  expect(distinct(flows.flatMap(([request]) => tokens(request)))).toBe(9);
});

test('RTCP, SDP and RTSP tell the numbers that RTP has', async () => {
  const ssrc = 0xabcd_0123;
  const text = `RTSP/1.0 200 OK\r\nTransport: RTP/AVP;ssrc=ABCD0123\r\nRTP-Info: url=a;seq=1000;rtptime=80000\r\n\r\na=ssrc:${ssrc} cname:a\r\n`;
  const sender = bytes(
    [0x80, 200],
    be16(6),
    be32(ssrc, 1, 2, 80_160, 2, 10),
    [0x81, 202],
    be16(2),
    be32(ssrc),
    [1, 1, 97, 0],
  );
  const receiver = bytes([0x81, 201], be16(7), be32(5, ssrc, 0, 1001, 0, 0, 0));
  const flows = await payloads([
    up(554, text),
    down(6000, rtp(1000, 80_000)),
    down(6000, rtp(1001, 80_160)),
    down(6001, sender),
    up(6001, receiver),
  ]);
  for (const [told, first, second, report, receipt] of flows) {
    const [sequence, clock, source] = [first.readUInt16BE(2), first.readUInt32BE(4), first.readUInt32BE(8)];
    expect(second).toEqual(rtp(sequence + 1, clock + 160, source));
    expect(`${told}`).toContain(
      `ssrc=${source.toString(16)}\r\nRTP-Info: url=a;seq=${sequence};rtptime=${clock}\r\n\r\na=ssrc:${source} `,
    );
    expect([4, 16, 20, 32].map((offset) => report.readUInt32BE(offset))).toEqual([source, clock + 160, 2, source]);
    expect([8, 16].map((offset) => receipt.readUInt32BE(offset))).toEqual([source, sequence + 1]);
  }
  for (const offset of [2, 6, 8]) expect(distinct(flows.map(([, first]) => first.readUInt16BE(offset)))).toBe(3);
});

test.each([1, 3])('RTP of %i packets goes on counting in a repeating flow', async (count) => {
  const frames = [...Array(count).keys()].map((index) => up(6000, rtp(65_535 + index, 160 * index)));
  const [flow] = await payloads(frames, { limit: 1 });
  expect(flow.length).toBeGreaterThanOrEqual(3 * count);
  const [sequence, clock, source] = [flow[0].readUInt16BE(2), flow[0].readUInt32BE(4), flow[0].readUInt32BE(8)];
  expect(flow).toEqual(flow.map((_, index) => rtp(sequence + index, clock + 160 * index, source)));
});

test('fragments put together are the packet that varies whole', async () => {
  for (const [frames, lengths] of [
    [[up(5060, INVITE)], [56, 24]],
    [[up(53, dns(7), Buffer.alloc(40))], [16]],
    [connection([[true, 'some data']]), [8, 8, 8]],
  ] as const) {
    const whole = (await copies(frames, { vary: 'all' })).flows[2];
    const parts = (
      await copies(
        frames.flatMap((frame) => fragmented(frame, ...lengths)),
        { vary: 'all' },
      )
    ).flows[2].map(ipOf);
    expect(Buffer.concat(parts.map((ip) => ip.subarray(20)))).toEqual(
      Buffer.concat(whole.map((frame) => dissect(frame).body)),
    );
    expect(parts.map((ip) => ip.readUInt16BE(4))).toEqual(
      whole.flatMap((frame) => [0, ...lengths].map(() => frame.readUInt16BE(18))),
    );
    expect(parts.map((ip) => onesSum(ip.subarray(0, 20)))).toEqual(parts.map(() => 0));
  }
});

test('as IPv6, fragments share an id and a flow label that no other flow has', async () => {
  const { flows } = await copies(fragmented(up(9, Buffer.alloc(40)), 16), { vary: 'ip-id' }, { ipv6: true });
  for (const offset of [14, 58]) {
    for (const flow of flows) expect(distinct(flow.map((frame) => frame.readUInt32BE(offset)))).toBe(1);
    expect(distinct(flows.map(([frame]) => frame.readUInt32BE(offset)))).toBe(3);
  }
  expect(flows.flat().every((frame) => frame.readUInt16BE(14) >> 4 === 0x600)).toBe(true);
});

test.each([28, 44, 1000])('an ICMP error that quotes %i bytes quotes the varied packet', async (length) => {
  const frames = connection([[true, 'data']]).slice(0, 4);
  const { flows } = await copies(
    [icmpError('203.0.113.9', frames[3]), ...frames, icmpError('203.0.113.9', frames[3], length)],
    { vary: 'all' },
  );
  for (const flow of flows) {
    const [early, late] = [dissect(flow[0]), dissect(flow[5])];
    expect([early.isSound, late.isSound]).toEqual([true, true]);
    expect(early.payload).toEqual(ipOf(flow[4]));
    expect(late.payload).toEqual(ipOf(flow[4]).subarray(0, length));
  }
});

test.each([42, 54, 62, 66])('a packet cut after %i bytes begins as the whole one does', async (length) => {
  const frames = connection([[true, 'data']]).slice(3, 4);
  const [[whole], [cut]] = [
    (await copies(frames, { vary: 'all' })).flows[1],
    (await copies([frames[0].subarray(0, length)], { vary: 'all' })).flows[1],
  ];
  // The checksum covers fields that were cut off, and that only the whole packet varies.
  expect(bytes(cut, Buffer.alloc(20)).fill(0, 50, 52).subarray(0, length)).toEqual(
    bytes(whole).fill(0, 50, 52).subarray(0, length),
  );
});

test('the reset that refuses a connection keeps the number 0', async () => {
  const [syn] = connection([]);
  const refusal = tcpFrame(SERVER, CLIENT, { sequence: 0, acknowledgement: 1001, flags: RESET | ACK }, '');
  const [first, second] = (await copies([syn, refusal], { vary: 'seq' })).flows[0].map((frame) => dissect(frame).body);
  expect([second.readUInt32BE(4), second.readUInt32BE(8)]).toEqual([0, first.readUInt32BE(4) + 1]);
});

testWith('tshark')("SCTP's tags agree with its INIT and have a valid CRC, and ESP's SPIs differ", async () => {
  const sctp = (from, to, tag, ...chunk) =>
    ipFrame(from.address, to.address, 132, bytes(be16(from.port, to.port), be32(tag, 0), ...chunk));
  const init = (type, tag) => bytes([type, 0], be16(20), be32(tag, 4096), be16(1, 1), be32(1));
  const { flows } = await copies(
    [
      sctp(CLIENT, SERVER, 0, init(1, 11)),
      sctp(SERVER, CLIENT, 11, init(2, 22)),
      sctp(CLIENT, SERVER, 22, [11, 0, 0, 4]),
      ipFrame(CLIENT.address, SERVER.address, 50, bytes(be32(0x1000, 1), Buffer.alloc(24))),
    ],
    { vary: 'ids' },
  );
  const fields = ['sctp.verification_tag', 'sctp.initiate_tag', 'sctp.checksum.status', 'esp.spi'].flatMap((field) => [
    '-e',
    field,
  ]);
  const text = tool(
    'tshark',
    '-r',
    scratch()('a.pcap', captureOf(flows.flat())),
    '-o',
    'sctp.checksum:CRC-32C',
    '-T',
    'fields',
    ...fields,
  );
  const rows = text.split('\n').map((line) => line.split('\t'));
  for (const first of [0, 4, 8]) {
    const [opening, answer, cookie] = rows.slice(first);
    expect([Number(opening[0]), answer[0], cookie[0]]).toEqual([0, opening[1], answer[1]]);
    expect([opening[2], answer[2], cookie[2]]).toEqual(['1', '1', '1']);
  }
  expect([
    distinct([0, 1, 4, 5, 8, 9].map((row) => rows[row][1])),
    distinct([3, 7, 11].map((row) => rows[row][3])),
  ]).toEqual([6, 3]);
});

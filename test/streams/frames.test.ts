import { expect, test } from 'vitest';
import { loadProfile, run } from '../../src/index.js';
import { planRun } from '../../src/run/plan/plan-run.js';
import { bytes, ipFrame, udpFrame } from '../../tools/templates/packets.js';
import { scratch } from '../support/files.js';
import { dissect } from '../support/frames.js';
import { batch, card, marks, send, stream, tcp, udp, variable, write } from '../support/streams.js';
import { testWith, tshark } from '../support/tools.js';

const drawn = (offset) => [variable('v', 4, 'random', 1, 0x7fff_ffff), write('v', offset)];
const tagged = (frame) => bytes(frame.subarray(0, 12), [0x88, 0xa8, 0, 5, 0x81, 0, 0, 6], frame.subarray(12));
const inVxlan = (frame) =>
  udpFrame(
    { address: '192.0.2.1', port: 50_000 },
    { address: '192.0.2.2', port: 4789 },
    bytes([8, 0, 0, 0, 0, 0, 1, 0], frame),
  );
const PING = ipFrame('2001:db8::1', '2001:db8::2', 58, bytes([128, 0, 0, 0, 0, 1, 0, 1], 'odd'));
const TRIMMING = [
  variable('n', 2, 'inc', 77, 200),
  { type: 'trim_pkt_size', name: 'n' },
  write('n', 16, { add_value: -14 }),
  write('n', 38, { add_value: -34 }),
];

testWith('tshark')('tshark finds valid checksums wherever a program asks for them', async () => {
  // The statuses of IP, TCP, UDP and ICMPv6: 1 is good, and 0 bad.
  const cases = [
    ['1//0/', { program: [...drawn(26), { type: 'fix_checksum_ipv4', pkt_offset: 14 }] }],
    ['0//0/', { program: drawn(26) }],
    ['1//1/', { program: [card(11), ...drawn(26)] }],
    ['1/1//', { frame: tcp(201), program: [...drawn(30), card(13)] }],
    ['1/1//', { frame: tagged(tcp()), program: [...drawn(34), card(17, 0, 22)] }],
    ['//1/', { frame: udp(91, 6), program: [...drawn(34), card(11, 40)] }],
    ['/1//', { frame: tcp(90, 6), program: [...drawn(50), card(13, 40)] }],
    ['///1', { frame: PING, program: [...drawn(61), { type: 'fix_checksum_icmpv6', l2_len: 14, l3_len: 40 }] }],
    ['1,1//1,1/', { frame: inVxlan(udp()), program: [...drawn(76), card(11), card(11, 20, 64)] }],
    ['1//1/', { frame: udp(200), program: [...TRIMMING, card(11)], ...marks('latency', 1) }],
    ['1//1/', { frame: udp(61), ...marks('latency', 2) }],
    ['/1//', { frame: tcp(100, 6), ...marks('latency', 3) }],
    ['1//1/', { frame: bytes(udp(71), 'padding'), ...marks('latency', 4) }],
    ['1,1//1,1/', { frame: inVxlan(udp()), ...marks('stats', 5, { vxlan: true }) }],
  ];
  const output = scratch()('out.pcapng');
  const profile = await loadProfile(cases.map(([, keys], index) => stream({ ...keys, isg: index })));
  await run({ profile, output, limit: 20 * cases.length });
  const rows = tshark(
    output,
    'frame',
    ['ip', 'tcp', 'udp', 'icmpv6'].map((layer) => `${layer}.checksum.status`),
  );
  expect(rows.map((row) => row.join('/'))).toEqual(new Array(20).fill(cases.map(([statuses]) => statuses)).flat());
});

test('a UDP checksum that comes to 0 is sent as 0xffff', async () => {
  const [{ frame }] = await send([stream({ frame: udp().fill(0, 42), program: [card(11)] })], { limit: 1 });
  frame.copy(frame, 42, 40, 42);
  const [cancelled] = await send([stream({ frame, program: [card(11)] })], { limit: 1 });
  expect(cancelled.frame.readUInt16BE(40)).toBe(0xffff);
});

test("under compat the card's work is left undone", async () => {
  const [{ frame }] = await send([stream({ program: [card(11)] })], { limit: 1, compat: 'v3' });
  const pseudoHeader = (0xc612 + 1 + 0xc613 + 1 + 17 + 26) % 0xffff;
  expect([frame.readUInt16BE(24), frame.readUInt16BE(40)]).toEqual([0, pseudoHeader]);
});

test('groups are counted in stream order, disabled streams too, and other streams lose a tag', async () => {
  const lookalike = udpFrame({ address: '198.18.0.1', port: 1 }, { address: '198.19.0.1', port: 2 }, 'x', 0xff05);
  const streams = [
    stream({ name: 'v4', ...marks('stats', 7) }),
    stream({ name: 'v6', frame: udp(80, 6), ...marks('stats', 8) }),
    stream({ name: 'probe', ...marks('latency', 3) }),
    stream({ name: 'lookalike', frame: lookalike }),
    stream({ flags: 8, ...marks('stats', 1) }),
    stream({ enabled: false, ...marks('stats', 9) }),
  ];
  const sent = Object.fromEntries(
    (await send(streams, { limit: 5 })).map((each) => [each.template, dissect(each.frame)]),
  );
  const starts = Object.entries(sent).map(([name, { ip, isSound }]) => [name, isSound && ip.toString('hex', 0, 6)]);
  expect(Object.fromEntries(starts)).toEqual({
    v4: '4501002eff02',
    v6: '6010ff01001a',
    probe: '4501002effff',
    lookalike: '4500001def05',
  });
  const { traffic } = await planRun({ profile: await loadProfile(streams) }, () => {});
  expect(traffic.statsGroups).toEqual([
    { id: 9, type: 'stats', counter: 0, tag: 0xff00, origins: [5] },
    { id: 3, type: 'latency', counter: 0, tag: 0xffff, origins: [2] },
    { id: 8, type: 'stats', counter: 1, tag: 0xff01, origins: [1] },
    { id: 7, type: 'stats', counter: 2, tag: 0xff02, origins: [0] },
  ]);
});

test('a latency trailer has a sequence number and the time, or constants under compat', async () => {
  const probe = [stream({ mode: { pps: 0.25 }, ...marks('latency') })];
  const trailers = (await send(probe, { limit: 3, multiplier: 10 })).map(({ frame }) => frame.subarray(-16));
  expect(trailers.map((each) => [each.toString('hex', 0, 4), each.readUInt32LE(4), each.readBigUInt64LE(8)])).toEqual([
    ['ab010000', 0xffff_fffe, 0n],
    ['ab010000', 0xffff_ffff, 4_000_000_000n],
    ['ab010000', 0, 8_000_000_000n],
  ]);
  const [{ frame }] = await send(probe, { limit: 1, compat: 'v3' });
  expect(frame.toString('hex', 44)).toBe('ab01000078563412ffeeddccbbaa9988');
});

test.each([
  [{}, {}, '101010101010 181818181818'],
  [{}, { port: 1 }, '202020202020 282828282828'],
  [{ flags: 1 }, {}, '101010101010 020202020202'],
  [{ mac_dst_override_mode: 1 }, {}, '010101010101 181818181818'],
  [{ flags: 5 }, {}, '101010101010 020202020202'],
  [{ flags: 5 }, { compat: 'v3' }, '101010101010 181818181818'],
])('MACs with %j and %j', async (keys, options, expected) => {
  const [{ frame }] = await send(batch([stream({ frame: Buffer.alloc(14, 1).fill(2, 6), ...keys })]), {
    limit: 1,
    ...options,
  });
  expect([`${frame.toString('hex', 0, 6)} ${frame.toString('hex', 6, 12)}`, frame.length]).toEqual([expected, 60]);
});

test.each([
  // The version and the stream's own tag; what is sent alone, beside a marked stream, and under --compat v3.
  [4, 0xffaa, 0xffaa, 0xefaa, 0xefaa],
  [4, 0xfeff, 0xfeff, 0xfeff, 0xfeff],
  [6, 0x0_ff00, 0x0_ff00, 0x0_ef00, 0x0_ef00],
  [6, 0x5_4321, 0x5_4321, 0x5_4321, 0x0_4321],
  [6, 0x5_ffaa, 0x5_ffaa, 0x5_ffaa, 0x0_efaa],
])(
  'an IPv%i stream with the tag %i loses it only where it could be taken for a mark',
  async (version, tag, ...wanted) => {
    const frame = udp(80, version);
    const place = version === 4 ? [18, 2] : [15, 3];
    frame.writeUIntBE(tag, ...place);
    const tagSent = async (others, options = {}) =>
      (await send([stream({ frame }), ...others], { limit: 4, ...options }))
        .find((packet) => packet.frame.length === 80)
        .frame.readUIntBE(...place);
    expect([await tagSent([]), await tagSent([stream(marks('stats'))]), await tagSent([], { compat: 'v3' })]).toEqual(
      wanted,
    );
  },
);

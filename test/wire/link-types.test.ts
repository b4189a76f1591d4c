import { describe, expect, test } from 'vitest';
import { compareCaptures } from '../../src/index.js';
import { be16, be32, bytes, udpFrame } from '../../tools/templates/packets.js';
import { pcap, pcapngBlocks } from '../support/containers.js';
import { scratch } from '../support/files.js';
import { dissect, readCapture } from '../support/frames.js';
import { replay } from '../support/run.js';
import { testWith, tshark } from '../support/tools.js';

const PAYLOAD = 'long enough for a frame without padding';
const FRAME = udpFrame({ address: '192.0.2.1', port: 40_000 }, { address: '192.0.2.2', port: 7 }, PAYLOAD);
const [MACS, IP] = [FRAME.subarray(0, 12), FRAME.subarray(14)];
const SNAP = [0xaa, 0xaa, 3, 0, 0, 0, 8, 0];
const zeros = (length) => Buffer.alloc(length);
const little16 = (...values) => values.flatMap((value) => be16(value).reverse());
const wifi = (kind, flags, ...rest) => bytes([kind, flags, 0, 0], MACS, MACS.subarray(0, 6), [0x10, 0], ...rest);
const DATA = wifi(0x08, 1, SNAP, IP);
const subframe = bytes(MACS, be16(8 + IP.length), SNAP, IP);
const ppi = (linkType, frame) => bytes([0, 0], little16(8, linkType, 0), frame);
const nflog = (word) =>
  bytes(
    [2, 0, 0, 0],
    word(8, 1),
    [8, 0, 1, 0],
    word(5, 10),
    zeros(4),
    word(4 + IP.length, 9),
    IP,
    zeros(-IP.length & 3),
    word(8, 2),
    zeros(4),
  );

const REPLACED = [
  ['NFLOG', 239, nflog(little16)],
  ['big-endian NFLOG', 239, nflog(be16)],
  ['compressed PPP', 9, bytes([0x21], IP)],
  ['compressed PPP with its address', 50, bytes([0xff, 3, 0x21], IP)],
  ['Cisco framing as PPP', 9, bytes([0x0f, 0, 8, 0], IP)],
  ['Cisco framing as PPP in HDLC', 50, bytes([0x8f, 0, 8, 0], IP)],
  ['802.11', 105, DATA],
  ['802.11 with QoS and HT control', 105, wifi(0x88, 0x82, zeros(6), SNAP, IP)],
  ['802.11 with four addresses', 105, wifi(0x88, 3, MACS.subarray(6), zeros(2), SNAP, IP)],
  ['802.11 in a mesh', 105, wifi(0x88, 3, MACS.subarray(6), [0, 1], [0, 31, 1, 0, 0, 0], SNAP, IP)],
  ['an A-MSDU of one frame', 105, wifi(0x88, 1, [0x80, 0], subframe)],
  [
    'radiotap with padding and an FCS',
    127,
    bytes([0, 0, 9, 0, 2, 0, 0, 0, 0x30], wifi(0x88, 1, zeros(4), SNAP, IP), 'FCS!'),
  ],
  ['802.11 in PPI', 192, ppi(105, DATA)],
  ['Ethernet in PPI', 192, ppi(1, FRAME)],
  ['Prism', 119, bytes([0x44, 0, 0, 0, 144], zeros(139), DATA)],
  ['AVS', 163, bytes(be32(0x80211001, 64), zeros(56), DATA)],
];

test.each(REPLACED)('%s gives the frame that Ethernet gives', async (_, linkType, frame) => {
  const { frames, notices } = await replay(pcap([frame], { linkType }));
  expect([frames, notices]).toEqual([(await replay([FRAME])).frames, []]);
  const changed = Buffer.from(frame);
  changed[frame.indexOf(IP) + 8] = 9;
  const { differences } = await compareCaptures(pcap([frame], { linkType }), pcap([changed], { linkType }));
  expect(differences[0].fields).toEqual([{ field: 'IPv4 TTL', expected: '64', actual: '9' }]);
});

testWith('tshark')('Wireshark takes those frames for the same packet', () => {
  // It needs the section's byte order for NFLOG.
  const cases = REPLACED.filter(([name]) => name !== 'big-endian NFLOG');
  const blocks = pcapngBlocks();
  const packets = cases.flatMap(([, linkType, frame], index) => [
    blocks.interface(linkType),
    blocks.packet(index, 0, frame),
  ]);
  const file = scratch()('all.pcapng', bytes(blocks.section(), ...packets));
  const ports = tshark(file, 'frame', ['udp.srcport']).map(([port], index) => `${cases[index][0]} ${port}`);
  expect(ports).toEqual(cases.map(([name]) => `${name} 40000`));
});

describe('headers within Ethernet are kept', () => {
  const LABEL = bytes(be16(0x8847), be32(0x0001_0140));
  const pseudowire = (first) => bytes(LABEL, [first, 0x50, 0x56, 0x9a, 0, 2], MACS.subarray(6), be16(0x0800));
  const KEPT = [
    ['802.1BR', bytes(be16(0x893f, 0, 5, 0, 0x0800))],
    ['Cisco MetaData behind a VLAN tag', bytes(be16(0x8100, 7, 0x8909, 0x0101, 1, 5, 0x0800))],
    ['compressed PPPoE', bytes(be16(0x8864, 0x1100, 1, IP.length + 1), [0x21])],
    ['a pseudowire with a control word', bytes(LABEL, zeros(4), MACS, be16(0x0800))],
    ...[0x00, 0x44, 0x48, 0x60, 0xf8].map((first) => [
      `a pseudowire whose MAC starts with ${first}`,
      pseudowire(first),
    ]),
  ];

  test.each(KEPT)('%s', async (_, header) => {
    const capture = [bytes(MACS, header, IP)];
    const [frame] = (await replay(capture)).frames;
    expect(frame.subarray(12, 12 + header.length)).toEqual(header);
    expect(dissect(frame, 12 + header.length)).toMatchObject({ source: '16.0.0.1', isSound: true });
    const [wide] = (await replay(capture, {}, {}, { ipv6: true })).frames;
    expect(wide[11 + header.length]).toBe(header.at(-1) === 0x21 ? 0x57 : 0xdd);
    expect(String(dissect(wide, 12 + header.length).payload)).toBe(PAYLOAD);
  });

  test('IP behind a label is not taken for a pseudowire, though its address looks like a type', async () => {
    const ip = udpFrame({ address: '8.0.69.0', port: 40_000 }, { address: '0.40.0.0', port: 7 }, PAYLOAD).subarray(14);
    const [frame] = (await replay([bytes(MACS, LABEL, ip)])).frames;
    expect(dissect(frame, 18)).toMatchObject({ source: '16.0.0.1', isSound: true });
  });
});

test.each([
  [105, wifi(0x80, 0, zeros(20)), /802.11, that carry no data/],
  [105, wifi(0x08, 0x41, 'ciphertext'), /802.11, that are encrypted/],
  [105, wifi(0x08, 0x05, SNAP, IP), /802.11 fragments/],
  [105, wifi(0x88, 1, [0x80, 0], subframe, zeros(-subframe.length & 3), subframe), /A-MSDU/],
  [10, FRAME, /link type 10, FDDI \(bp-sim reads Ethernet/],
  [192, ppi(251, FRAME), /link type 251, Bluetooth Low Energy/],
  [9999, FRAME, /link type 9999, a rare or unassigned one/],
])('a frame of link type %i that cannot be used says why', async (linkType, frame, reason) => {
  await expect(replay(pcap([frame], { linkType }))).rejects.toThrow(reason);
});

test('an ERF record has three bits for its port', async () => {
  const record = (flags) =>
    bytes(zeros(8), [2, flags], be16(22 + FRAME.length, 0, FRAME.length + 4, 0), FRAME, zeros(4));
  const records = await readCapture(bytes(...[0x04, 0x07, 0x44, 0x47].map(record)));
  expect(records.map(({ port }) => port)).toEqual([0, 3, 4, 7]);
});

test.each([false, true])('a later major version of pcapng is refused in any section', async (bigEndian) => {
  const blocks = pcapngBlocks(bigEndian);
  const later = blocks.section();
  later[bigEndian ? 13 : 12] = 2;
  const rest = bytes(blocks.interface(1), blocks.packet(0, 0, FRAME));
  for (const before of [[], [blocks.section(), rest]])
    await expect(readCapture(bytes(...before, later, rest))).rejects.toThrow(
      'found pcapng version 2.0, expected version 1',
    );
});

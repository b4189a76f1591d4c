import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { addressBytes, be16, be32, bytes, ipFrame, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { pcap, pcapngBlocks } from '../../support/containers.js';
import { inPackage, profileFile, scratch } from '../../support/files.js';
import { dissect, onesSum, readCapture } from '../../support/frames.js';
import { captureOf, cli, replay, simulate } from '../../support/run.js';
import { BAD_CHECKSUM, testWith, tool, tshark } from '../../support/tools.js';

const [A, B, C] = [1, 2, 3].map((host) => ({ address: `192.0.2.${host}`, port: host === 1 ? 1500 : 1000 * host }));
const [A6, B6] = [1, 2].map((host) => ({ address: `2001:db8:${host}::${host}`, port: 1000 * host }));
const TEXT = 'a payload that needs no padding';
const PAIR = [udpFrame(A, B, TEXT), udpFrame(B, A, TEXT)];
const segment = (from, to, flags, payload = '') =>
  tcpFrame(from, to, { sequence: 1000, acknowledgement: 1, flags }, payload);
const ends = (frame) =>
  `${dissect(frame).source}:${dissect(frame).ports[0]} ${dissect(frame).destination}:${dissect(frame).ports[1]}`;
const ping = (from, to, type, size = 20) =>
  ipFrame(
    from.address,
    to.address,
    from.address.includes(':') ? 58 : 1,
    bytes([type, 0], be16(0xbad, 77, 1), Buffer.alloc(size, 7)),
  );

function fragments(frame, size) {
  const { body, protocol } = dissect(frame);
  return Array.from({ length: Math.ceil(body.length / size) }, (_, index) => {
    const fragment = ipFrame(A.address, B.address, protocol, body.subarray(index * size, (index + 1) * size));
    fragment.writeUInt16BE(((index * size) / 8) | ((index + 1) * size < body.length ? 0x2000 : 0), 20);
    return fragment;
  });
}

describe('formats and link types', () => {
  const relinked = (linkType, header) =>
    pcap(
      PAIR.map((frame) => bytes(header, frame.subarray(14))),
      { linkType },
    );
  const [little, big] = [pcapngBlocks(), pcapngBlocks(true)];
  const erf = (frame, index) => {
    const time = Buffer.alloc(8);
    time.writeUInt32LE(Math.round(index * 0.001 * 2 ** 32));
    return bytes(time, [0x82, 4], be16(30 + frame.length, 0, frame.length + 4), Buffer.alloc(10), frame, 'FCS!');
  };

  test.each(
    Object.entries({
      'big-endian pcap': pcap(PAIR, { bigEndian: true }),
      'nanosecond pcap': pcap(
        PAIR.map((frame, index) => ({ frame, fraction: index * 1e6 })),
        { nanoseconds: true },
      ),
      gzip: gzipSync(pcap(PAIR)),
      'gzip in two members': bytes(gzipSync(pcap(PAIR).subarray(0, 50)), gzipSync(pcap(PAIR).subarray(50))),
      'a captured FCS': pcap(PAIR.map((frame) => bytes(frame, 'FCS!'))),
      'pcapng with two sections': bytes(
        ...[
          little.section(),
          little.interface(1, 3),
          little.block(5, 'other'),
          little.packet(0, 1_700_000_000_000n, PAIR[0]),
        ],
        ...[
          big.section(),
          big.interface(1),
          big.interface(101, 9),
          big.packet(1, 1_700_000_000_001_000_000n, PAIR[1].subarray(14)),
        ],
      ),
      'pcapng in picoseconds': bytes(
        little.section(),
        little.interface(1, 12),
        ...PAIR.map((frame, index) => little.packet(0, 10n ** 18n + BigInt(index) * 10n ** 9n, frame)),
      ),
      'ERF with extension headers': bytes(...PAIR.map(erf)),
      'ERF within pcapng': bytes(
        little.section(),
        little.interface(197),
        ...PAIR.map((frame, index) => little.packet(0, 0, erf(frame, index))),
      ),
      'Linux SLL': relinked(113, bytes(Buffer.alloc(14), be16(0x800))),
      'Linux SLL2': relinked(276, bytes(be16(0x800), Buffer.alloc(18))),
      'raw IP': relinked(101, []),
      'BSD loopback': relinked(0, [2, 0, 0, 0]),
      PPP: relinked(9, [0xff, 3, 0, 0x21]),
    }),
  )('%s gives the same packets', async (_, capture) => {
    const outline = ({ sent }) => sent.map(({ time, frame }) => [time.toFixed(6), frame.toString('hex')]);
    expect(outline(await replay(capture))).toEqual(outline(await replay(PAIR)));
  });

  test('simple packet blocks have no gaps', async () => {
    const { sent } = await replay(bytes(little.section(), little.interface(1), ...PAIR.map(little.simple)));
    expect(sent.map(({ time }) => time)).toEqual([0.01, 0.01]);
  });

  test.each(
    Object.entries({
      'stacked tags': [be16(0x88a8, 5, 0x8100, 6, 0x800), be16(0x88a8, 5, 0x8100, 6, 0x86dd)],
      'MPLS labels': [be16(0x8847, 1, 0x40, 2, 0x140), be16(0x8847, 1, 0x40, 2, 0x140)],
      'a pseudowire': [0x800, 0x86dd].map((type) => be16(0x8847, 1, 0x140, 0, 0, 1, 2, 3, 4, 5, 6, type)),
      PPPoE: [be16(0x8864, 0x1100, 9, 61, 0x21), be16(0x8864, 0x1100, 9, 81, 0x57)],
    }),
  )('%s are kept, and follow --ipv6', async (_, headers) => {
    for (const [index, header] of headers.entries()) {
      const { frames } = await replay(
        [bytes(PAIR[0].subarray(0, 12), headers[0], PAIR[0].subarray(14))],
        {},
        {},
        { ipv6: index === 1 },
      );
      expect([...frames[0].subarray(12, 12 + header.length)]).toEqual(header);
      expect(dissect(frames[0], 12 + header.length)).toMatchObject({ isSound: true, ports: [1024, 2000] });
    }
  });

  test('packets without IP are left out with one warning, and the gap spans them', async () => {
    const arp = bytes(Buffer.alloc(12), be16(0x806), Buffer.alloc(46));
    const { sent, notices } = await replay([PAIR[0], arp, arp, PAIR[1]]);
    expect(sent.map(({ time }) => time.toFixed(3))).toEqual(['0.010', '0.013']);
    expect(notices).toEqual([expect.stringMatching(/left out 2 packets without IP.*packet 2/)]);
  });

  test.each([
    ['a cut file', pcap(PAIR).subarray(0, -5), /template: packet 2, byte 113: the file ends in the middle of a record/],
    ['a cut gzip file', gzipSync(pcap(PAIR)).subarray(0, -9), /template: the gzip data is damaged or cut short/],
    ['no packets', pcap([]), /found no packets/],
    ['an unknown link type', pcap(PAIR, { linkType: 127 }), /only 2 packets of link type 127/],
    ['text', Buffer.from('this is not a capture at all'), /not a pcap, pcapng or ERF capture; it looks like text/],
  ])('%s is refused', async (_, capture, message) => {
    await expect(replay(capture)).rejects.toThrow(message);
  });
});

describe('roles', () => {
  test('a SYN-ACK comes from the server', async () => {
    expect((await replay([segment(B, A, 0x12), segment(A, B, 0x10)])).frames.map(ends)).toEqual([
      '48.0.0.1:2000 16.0.0.1:1024',
      '16.0.0.1:1024 48.0.0.1:2000',
    ]);
  });

  const SEVERAL = [
    udpFrame(A, B, 'x'),
    udpFrame({ ...B, port: 20 }, A, 'x'),
    udpFrame(C, A, 'x'),
    udpFrame(C, { address: '192.0.2.4', port: 53 }, 'x'),
  ];

  test('the first hosts keep their roles, any other opener is a client, and each conversation has a port', async () => {
    expect((await replay(SEVERAL)).frames.map(ends)).toEqual([
      '16.0.0.1:1024 48.0.0.1:2000',
      '48.0.0.1:20 16.0.0.1:1025',
      '48.0.0.1:1026 16.0.0.1:1500',
      '16.0.0.1:1027 48.0.0.1:53',
    ]);
  });

  test("flows_dirs says who opened, and the flow's one port replaces the opener's", async () => {
    const { frames } = await replay(SEVERAL, { multi_flow_enabled: true, flows_dirs: [0, 1, 0, 1] });
    expect(frames.map(ends)).toEqual([
      '16.0.0.1:1024 48.0.0.1:2000',
      '48.0.0.1:1024 16.0.0.1:1500',
      '16.0.0.1:1024 48.0.0.1:1500',
      '48.0.0.1:1024 16.0.0.1:53',
    ]);
    await expect(replay(SEVERAL, { multi_flow_enabled: true, flows_dirs: [0] })).rejects.toThrow(
      /each of the 4 conversations/,
    );
  });

  test('on loopback the ports tell the sides apart, and keep_src_port keeps them', async () => {
    const local = { ...A, port: 80 };
    const { frames } = await replay([udpFrame(A, local, 'x'), udpFrame(local, A, 'x')], { keep_src_port: true });
    expect(frames.map(ends)).toEqual(['16.0.0.1:1500 48.0.0.1:80', '48.0.0.1:80 16.0.0.1:1500']);
  });
});

describe('rewriting', () => {
  test('a multicast destination and a zero UDP checksum over IPv4 are kept', async () => {
    const frame = udpFrame(A, { address: '224.0.0.251', port: 5353 }, TEXT).fill(0, 40, 42);
    const [sent] = (await replay([frame])).frames;
    expect([ends(sent), sent.readUInt16BE(40)]).toEqual(['16.0.0.1:1024 224.0.0.251:5353', 0]);
    expect(dissect((await replay([frame], {}, {}, { ipv6: true })).frames[0])).toMatchObject({
      destination: 'ff0200000000000000000000000000fb',
      isSound: true,
    });
  });

  test('IPv6 keeps its prefixes unless the profile has them, each on its own', async () => {
    const [sent] = (await replay([udpFrame(B6, A6, TEXT)], {}, { dst_ipv6: [1, 2, 3, 4, 5, 6] })).frames.map((frame) =>
      dissect(frame),
    );
    expect([sent.source, sent.destination, sent.isSound]).toEqual([
      '20010db8000200000000000010000001',
      '00010002000300040005000630000001',
      true,
    ]);
  });

  test.each([
    [false, 1, [8, 0]],
    [true, 58, [128, 129]],
  ])("an echo's identifier is the port (ipv6 %s)", async (ipv6, protocol, types) => {
    const sent = (await replay([ping(A, B, 8), ping(B, A, 0)], {}, {}, { ipv6 })).frames.map((frame) => dissect(frame));
    expect(sent.map((each) => [each.protocol, each.body[0], each.body.readUInt16BE(4), each.isSound])).toEqual(
      types.map((type) => [protocol, type, 1024, true]),
    );
  });

  test('fragments in any order are all rewritten, and add up to a valid datagram even if the captured one was not', async () => {
    const datagram = udpFrame(A, B, TEXT.repeat(5));
    datagram[41] ^= 1;
    const sent = (await replay(fragments(datagram, 64).reverse())).frames.reverse().map((frame) => dissect(frame));
    const body = Buffer.concat(sent.map((each) => each.body));
    expect(sent.map(({ source, ip }) => [source, onesSum(ip.subarray(0, 20))])).toEqual(
      new Array(3).fill(['16.0.0.1', 0]),
    );
    expect([body.readUInt16BE(0), onesSum(sent[0].ip.subarray(12, 20), be16(17, body.length), body)]).toEqual([
      1024, 0,
    ]);
  });

  test('so do tiny TCP fragments, whose checksum is not in the first, and fragments that were captured twice', async () => {
    const twice = fragments(segment(A, B, 0x18, `${TEXT}!!`), 8).flatMap((fragment) => [fragment, fragment]);
    const sent = (await replay(twice)).frames.map((frame) => dissect(frame));
    for (const copy of [0, 1]) {
      const body = Buffer.concat(sent.filter((_, index) => index % 2 === copy).map((each) => each.body));
      expect([body.readUInt16BE(0), onesSum(sent[0].ip.subarray(12, 20), be16(6, body.length), body)]).toEqual([
        1024, 0,
      ]);
    }
  });

  test('wrong checksums within a tunnel are corrected, and nothing else there changes', async () => {
    const inner = segment(B, C, 0x18, TEXT);
    const wrong = Buffer.from(inner).fill(1, 24, 26).fill(1, 50, 52);
    const wrappers = [
      (frame) => udpFrame(A, { ...B, port: 4789 }, bytes(be32(0x800_0000, 256), frame)),
      (frame) =>
        udpFrame(A, { ...B, port: 2152 }, bytes([0x30, 0xff], be16(frame.length - 14), be32(1), frame.subarray(14))),
      (frame) => ipFrame(A.address, B.address, 47, bytes(be16(0x2000, 0x800), be32(9), frame.subarray(14))),
    ];
    const { frames } = await replay(wrappers.map((wrap) => wrap(wrong)));
    expect(frames.map((frame) => frame.subarray(14 - inner.length).equals(inner.subarray(14)))).toEqual([
      true,
      true,
      true,
    ]);
  });

  test('a ping on loopback is answered by the server', async () => {
    expect((await replay([ping(A, A, 8), ping(A, A, 0)])).sent.map(({ fromClient }) => fromClient)).toEqual([
      true,
      false,
    ]);
  });

  test('a frame above 65,535 bytes becomes an IPv6 jumbogram', async () => {
    const [frame] = (
      await replay(
        pcap([bytes(segment(A, B, 0x10, TEXT).fill(0, 16, 18), Buffer.alloc(80_000))]),
        {},
        {},
        { ipv6: true },
      )
    ).frames;
    expect([frame.readUInt16BE(18), frame[20], frame[56], frame.readUInt32BE(58)]).toEqual([
      0,
      0,
      0xc2,
      frame.length - 54,
    ]);
  });

  test("a cut packet is the whole packet's beginning, with its true length and one warning", async () => {
    const whole = segment(A, B, 0x18, TEXT.repeat(3));
    const { sent, notices } = await replay(
      pcap([67, 67].map((length) => ({ frame: whole.subarray(0, length), wire: whole.length }))),
    );
    expect(sent[0].frame.equals((await replay([whole])).frames[0].subarray(0, 67))).toBe(true);
    expect([sent[0].wireLength, notices.length]).toEqual([whole.length, 1]);
  });

  test('an offloaded frame gets its length, and --mtu splits it into segments', async () => {
    const frame = segment(A, B, 0x19, TEXT.repeat(100)).fill(0, 16, 18);
    expect(dissect((await replay([frame])).frames[0])).toMatchObject({
      isSound: true,
      payload: Buffer.from(TEXT.repeat(100)),
    });
    const parts = (await replay([frame], {}, {}, { mtu: 1500, ipv6: true })).frames.map((each) => dissect(each));
    expect(parts.map(({ ip, body, isSound }) => [ip.length, body.readUInt32BE(4), body[13], isSound])).toEqual([
      [1500, 1000, 0x10, true],
      [1500, 2440, 0x10, true],
      [280, 3880, 0x19, true],
    ]);
    expect(parts.map(({ payload }) => payload).join('')).toBe(TEXT.repeat(100));
  });

  test('a frame above 65,535 bytes fits pcapng, and ERF points there', async () => {
    const file = scratch();
    const profile = profileFile(file, {
      name: file('big.pcap', pcap([bytes(segment(A, B, 0x10, TEXT).fill(0, 16, 18), Buffer.alloc(80_000))])),
    });
    expect(await cli(['-f', profile, '-o', file('out.erf')])).toMatchObject({
      code: 2,
      err: expect.stringMatching(/big.pcap: packet 1: .* pcapng/),
    });
    expect(
      (await readCapture((await cli(['-f', profile, '-o', '-', '--format', 'pcapng'])).bytes))[0].frame,
    ).toHaveLength(80_085);
  });

  test.each([false, true])('a tunnel is rewritten inside, and its ends are raised (ipv6 %s)', async (ipv6) => {
    const [{ frame }] = await simulate(
      { name: inPackage('cap2/vxlan_http.pcap'), ip_header_offset: 64, max_ip_tunnels: 3 },
      {},
      { ipv6 },
    );
    expect(dissect(frame)).toMatchObject({
      source: '203.0.113.3',
      destination: '203.0.113.131',
      ports: [50_000, 4789],
      isSound: true,
    });
    expect(dissect(dissect(frame).payload.subarray(8))).toMatchObject({ ports: [1024, 80], isSound: true });
    await expect(simulate({ name: inPackage('cap2/vxlan_http.pcap'), ip_header_offset: 50 })).rejects.toThrow(
      /packet 1: found no IP packet at ip_header_offset/,
    );
  });

  testWith('tshark').each([[[]], [['--ipv6']]])(
    'Wireshark accepts the checksums behind options, extension headers and fragments %j',
    async (flags) => {
      const udp = dissect(udpFrame(A6, B6, TEXT)).body;
      const routed = ipFrame(A.address, B.address, 17, bytes([1, 131, 7, 4], addressBytes(C.address), udp));
      routed[14] = 0x47;
      const capture = [
        ipFrame(
          A6.address,
          B6.address,
          0,
          bytes([43, 0, 1, 4, 0, 0, 0, 0], [17, 2, 0, 1], be32(0), addressBytes('2001:db8::9'), udp),
        ),
        ipFrame(A6.address, B6.address, 60, bytes([17, 2, 1, 2, 0, 0, 0xc9, 16], addressBytes('2001:db8::8'), udp)),
        ipFrame(A.address, B.address, 51, bytes([17, 4, 0, 0], Buffer.alloc(20), udp)),
        routed,
        ...[
          bytes([60, 0, 0, 1], be32(7), [17, 0, 1, 4, 0, 0, 0, 0], udp.subarray(0, 16)),
          bytes([60, 0, 0, 24], be32(7), udp.subarray(16)),
        ].map((body) => ipFrame(A6.address, B6.address, 44, body)),
        ping(A6, B6, 128),
        ...fragments(ping(A, B, 8, 100), 64),
      ];
      const file = scratch();
      await cli([
        '-f',
        profileFile(file, { name: file('t.pcap', captureOf(capture)) }),
        '-o',
        file('out.pcap'),
        ...flags,
      ]);
      expect(tshark(file('out.pcap'), `${BAD_CHECKSUM} or _ws.malformed`)).toEqual([]);
      expect(
        tshark(
          file('out.pcap'),
          'udp.checksum.status == 1 or icmp.checksum.status == 1 or icmpv6.checksum.status == 1',
        ),
      ).toHaveLength(7);
    },
  );
});

testWith('editcap')("our ERF is a template, also after Wireshark's conversion to pcapng", async () => {
  const file = scratch();
  await cli(['-f', profileFile(file, {}), '-o', file('one.erf')]);
  tool('editcap', '-F', 'pcapng', file('one.erf'), file('one.pcapng'));
  for (const name of ['one.erf', 'one.pcapng']) {
    expect((await simulate({ name: file(name) })).map(({ frame }) => frame)).toEqual(
      (await simulate({})).map(({ frame }) => frame),
    );
  }
});

test('a template of 200,000 packets runs', async () => {
  const file = scratch();
  const { out } = await cli([
    '-f',
    profileFile(file, { name: file('long.pcap', captureOf(new Array(100_000).fill(PAIR).flat())) }),
    '-o',
    file('out.erf'),
  ]);
  expect(out).toMatch(/^200000 packets, 1 flow, /);
});

import { describe, expect, test } from 'vitest';
import { addressBytes, be16, be32, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { profileFile, scratch } from '../../support/files.js';
import { dissect, onesSum } from '../../support/frames.js';
import { captureOf, cli, replay } from '../../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../../support/tools.js';
import { ACK, at, ipPacket, segment, TEXT, withBareChecksum } from './support.js';

const [A, B] = [at(1, 50000), at(2, 9)];
const V3 = { compat: 'v3' };

describe('groups', () => {
  const to = (address, from = A) => udpFrame(from, at(address, 9), TEXT);
  const broadcast = (frame) => frame.fill(0xff, 0, 6);
  const destinations = async (capture, top = {}, options = {}) =>
    (await replay(capture, {}, top, options)).frames
      .map((frame) => dissect(frame))
      .map(({ destinationMac, destination, isSound }) => isSound && `${destinationMac} ${destination}`);
  const GROUPS = [
    to('239.255.255.250'),
    to('ff02::1:3', at('fe80::1', 50000)),
    to('255.255.255.255'),
    broadcast(to(255)),
    broadcast(to(15)),
  ];

  test.each([{}, { vlan: { enable: 1, vlan0: 5, vlan1: 6 }, mac_override_by_ip: 2 }])(
    'get their MAC address, and a subnet keeps its broadcast address %j',
    async (top) => {
      expect(await destinations(GROUPS, top)).toEqual([
        '01005e7ffffa 239.255.255.250',
        '333300010003 ff020000000000000000000000010003',
        'ffffffffffff 255.255.255.255',
        'ffffffffffff 192.0.2.255',
        'ffffffffffff 192.0.2.15',
      ]);
    },
  );

  test('under --ipv6 the MAC is that of the IPv6 group', async () => {
    expect(await destinations(GROUPS, {}, { ipv6: true })).toEqual([
      '3333effffffa ff0e00000000000000000000effffffa',
      '333300010003 ff020000000000000000000000010003',
      ...new Array(3).fill('333300000001 ff020000000000000000000000000001'),
    ]);
  });

  test.each([
    ['a unicast MAC', [to(255)]],
    ['an address that ends no subnet', [broadcast(to(2))]],
    ["an address that ends another small subnet than the sender's", [broadcast(to(67))]],
    ['TCP', [broadcast(segment(A, at(255, 9), ACK))]],
    ['a host that answers', [broadcast(to(255)), udpFrame(at(255, 9), A, TEXT)]],
  ])('%s means a host', async (_, capture) => {
    expect((await destinations(capture))[0]).toBe('101010101010 48.0.0.1');
  });

  test("--compat v3 keeps the port's MAC", async () => {
    const [frame] = (await replay([GROUPS[0]], {}, {}, V3)).frames;
    expect(dissect(frame).destinationMac).toBe('101010101010');
  });
});

describe('--ipv6', () => {
  test('copies DSCP and ECN, which TRex does not', async () => {
    const firstWord = async (options) =>
      (
        await replay([udpFrame(A, B, TEXT).fill(0xbb, 15, 16)], {}, {}, { ipv6: true, ...options })
      ).frames[0].readUInt32BE(14);
    expect([await firstWord({}), await firstWord(V3)]).toEqual([0x6bb0_0000, 0x6000_0000]);
  });

  const raw = (protocol, ...body) => ipFrame(A.address, '224.0.0.18', protocol, bytes(...body, Buffer.alloc(20)));
  test.each([
    ['VRRP', raw(112, [0x21, 1, 100, 1])],
    ['IGMP', raw(2, [0x16, 0])],
    ['OSPF', raw(89, [2, 1])],
    ['EIGRP', raw(88, [2, 5])],
    ['PIM', raw(103, [0x20, 0])],
    ['RSVP', raw(46, [0x10, 1])],
    ['ICMP', raw(1, [13, 0])],
    ['DHCP', udpFrame(at(1, 68), at(2, 67), TEXT)],
    ['RIP', udpFrame(at(1, 520), at(2, 520), TEXT)],
    ['HSRP', udpFrame(at(1, 1985), at('224.0.0.2', 1985), TEXT)],
    ['NetBIOS', udpFrame(at(1, 50000), at(2, 137), TEXT)],
  ])('leaves %s as it is without the flag, with a warning', async (name, frame) => {
    const capture = [udpFrame(A, B, TEXT), frame];
    const { frames, notices } = await replay(capture, {}, {}, { ipv6: true });
    expect([frames[0].readUInt16BE(12), frames[1]]).toEqual([0x86dd, (await replay(capture)).frames[1]]);
    expect(notices).toEqual([
      expect.stringMatching(new RegExp(`^1 packet, first at packet 2: left as IPv4.* ${name} `)),
    ]);
  });

  test("converts a client that happens to have such a protocol's port", async () => {
    expect((await replay([udpFrame(at(1, 1985), at(2, 53), TEXT)], {}, {}, { ipv6: true })).notices).toEqual([]);
  });
});

describe('checksums', () => {
  test.each([16, 48])("a fragmented datagram's stops at the UDP length (first fragment of %i bytes)", async (size) => {
    const body = bytes(dissect(udpFrame(A, B, TEXT)).body, 'bytes behind the datagram');
    const fragment = (start, end, flags) => {
      const frame = ipFrame(A.address, B.address, 17, body.subarray(start, end));
      frame.writeUInt16BE(flags, 20);
      return frame;
    };
    const sent = (await replay([fragment(0, size, 0x2000), fragment(size, 99, size / 8)])).frames.map((each) =>
      dissect(each),
    );
    const datagram = bytes(...sent.map((each) => each.body)).subarray(0, 8 + TEXT.length);
    expect([
      datagram.readUInt16BE(0),
      onesSum(sent[0].ip.subarray(12, 20), be16(17, datagram.length), datagram),
    ]).toEqual([1024, 0]);
  });

  test("VRRPv3's over IPv4 has no pseudo-header, unless the captured one had", async () => {
    const message = () => bytes([0x31, 1, 100, 1], be16(100, 0), addressBytes('192.0.2.254'));
    const pseudo = (source) => bytes(addressBytes(source), addressBytes('224.0.0.18'), be16(112, 12));
    const bodies = [
      withBareChecksum(message(), 6),
      message().fill(7, 6, 8),
      withBareChecksum(bytes(pseudo(A.address), message()), 18).subarray(12),
    ];
    const { frames } = await replay(bodies.map((body) => ipFrame(A.address, '224.0.0.18', 112, body)));
    const [bare, wrong, covering] = frames.map((frame) => dissect(frame).body);
    expect([onesSum(bare), onesSum(wrong), onesSum(pseudo('16.0.0.1'), covering)]).toEqual([0, 0, 0]);
  });

  test('OSPFv3 without one stays so', async () => {
    const frame = ipFrame('fe80::1', 'ff02::5', 89, bytes([3, 1], be16(16), Buffer.alloc(12)));
    expect(dissect((await replay([frame])).frames[0]).body.readUInt16BE(12)).toBe(0);
  });
});

describe('tunnels', () => {
  const ETHERNET = udpFrame(at('198.51.100.1', 40000), at('198.51.100.2', 40001), TEXT).fill(1, 24, 26).fill(1, 40, 42);
  const IP = ipPacket(ETHERNET);
  const IPV6 = ipPacket(udpFrame(at('2001::1', 40000), at('2001::2', 40001), TEXT).fill(1, 60, 62));
  const inIp = (protocol, ...parts) => ipFrame(A.address, B.address, protocol, bytes(...parts));
  const inUdp = (port, ...parts) => udpFrame(A, at(2, port), bytes(...parts));
  const LABEL = be32((16 << 12) | 0x140);
  const TUNNELS = {
    'IP in IP': inIp(4, IP),
    'ERSPAN I': inIp(47, be16(0, 0x88be), ETHERNET),
    'ERSPAN II': inIp(47, be16(0x1000, 0x88be), be32(1, 0x1000_0001, 0), ETHERNET),
    'ERSPAN III': inIp(47, be16(0x1000, 0x22eb), be32(1, 0x2000_0001, 0, 1, 0x0c00_0000, 0), ETHERNET),
    PPTP: inIp(47, be16(0x3081, 0x880b, IP.length + 1, 1), be32(1, 1), [0x21], IP),
    'MPLS in GRE': inIp(47, be16(0, 0x8847), LABEL, IP),
    WCCP: inIp(47, be16(0, 0x883e), be32(0), IP),
    EtherIP: inIp(97, be16(0x3000), ETHERNET),
    'MPLS in IP': inIp(137, LABEL, IP),
    'PIM register': inIp(103, withBareChecksum(bytes([0x21, 0], be16(0), be32(0)), 2), IP),
    VXLAN: inUdp(4789, be32(0x800_0000, 256), ETHERNET),
    'VXLAN-GPE': inUdp(4790, be32(0xc00_0001, 256), IP),
    Geneve: inUdp(6081, be16(0, 0x6558), be32(256), ETHERNET),
    'GRE in UDP': inUdp(4754, be16(0, 0x800), IP),
    'MPLS in UDP': inUdp(6635, LABEL, IP),
    'GTP-U to another port': udpFrame(at(2, 2152), A, bytes([0x30, 0xff], be16(IP.length), be32(1), IP)),
    L2TP: inUdp(1701, be16(0x4002, 12 + IP.length, 1, 1, 0xff03, 0x21), IP),
    Teredo: inUdp(3544, be16(0, 1), be32(1), IPV6),
    AYIYA: udpFrame(at(1, 5072), at(2, 5072), bytes([0x41, 0x52, 0x11, 41], Buffer.alloc(40), IPV6)),
    LISP: inUdp(4341, be32(0, 0), IP),
    CAPWAP: inUdp(5247, be32(0x0010_0200, 0), ETHERNET),
    TZSP: inUdp(37008, [1, 0, 0, 1, 1], ETHERNET),
  };

  test('one warning counts them, and names the tunnel key', async () => {
    const frames = Object.values(TUNNELS);
    expect((await replay([udpFrame(A, at(2, 4789), 'no frame'), ...frames])).notices).toEqual([
      expect.stringMatching(new RegExp(`^${frames.length} packets, first at packet 2: .* tunnel: inner`)),
    ]);
    expect((await replay([TUNNELS.VXLAN], { ip_header_offset: 64 })).notices).toEqual([]);
  });

  testWith('tshark')('the checksums within each come out valid', async () => {
    const file = scratch();
    const name = file('t.pcap', captureOf(Object.values(TUNNELS)));
    await cli(['-f', profileFile(file, { name }), '-o', file('out.pcap')]);
    const names = (rows) => rows.map(([number]) => Object.keys(TUNNELS)[number - 1]);
    expect(names(tshark(name, BAD_CHECKSUM))).toEqual(Object.keys(TUNNELS));
    expect(names(tshark(file('out.pcap'), `udp.port == 40001 and not (${BAD_CHECKSUM})`))).toEqual(
      Object.keys(TUNNELS),
    );
  });

  test('--compat v3 ends the frame with the inner packet, and leaves the outer lengths and UDP checksum', async () => {
    const captured = inUdp(4789, be32(0x800_0000, 256), segment(A, B, ACK));
    const [frame] = (await replay([captured], { ip_header_offset: 64 }, {}, V3)).frames;
    const outerFields = (each) => [16, 38, 40].map((offset) => each.readUInt16BE(offset));
    expect([captured.length, frame.length, outerFields(frame)]).toEqual([110, 104, outerFields(captured)]);
  });
});

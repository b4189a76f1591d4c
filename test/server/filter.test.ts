import { expect, test } from 'vitest';
import { buildPacket } from '../../src/index.js';
import { Frame } from '../../src/net/network.js';
import { readFilter } from '../../src/server/captures/filter.js';
import { scratch } from '../support/files.js';
import { captureOf } from '../support/run.js';
import { testWith, tool } from '../support/tools.js';

const V4 = { src: '198.18.0.1', dst: '198.19.3.4' };
const V6 = { src: '2001:db8::1', dst: '2001:db8:ff::2' };
const BODIES = [
  [{ ARP: { psrc: V4.src, pdst: V4.dst } }],
  [{ IP: V4 }, { UDP: { sport: 68, dport: 67 } }, { Raw: { load: 'abcd' } }],
  [{ IP: { ...V4, options: [1, 1, 1, 1] } }, { TCP: { dport: 80, flags: 'SA' } }, { Raw: { size: 100 } }],
  [{ IP: { ...V4, frag: 5 } }, { UDP: { dport: 67 } }],
  [{ IP: { src: V4.dst, dst: V4.src } }, 'ICMP'],
  [{ IPv6: V6 }, { UDP: { dport: 68 } }],
  [{ IPv6: V6 }, 'TCP'],
  [{ IPv6: { ...V6, nh: 58 } }, { Raw: { size: 8 } }],
];
const TAGS = [[], [{ Dot1Q: { vlan: 7, prio: 1 } }], ['Dot1Q', { Dot1Q: { vlan: 7 } }]];
const FRAMES = TAGS.flatMap((tags) =>
  BODIES.map((body) =>
    Buffer.from(buildPacket([{ Ether: { src: '02:00:00:00:00:01' } }, ...tags, ...body]).binary, 'base64'),
  ),
);

const FILTERS = `arp; ip; ip6; ether proto 0x8100; tcp; udp; icmp; icmp6; ip proto 17; ip6 proto 6 or 58
host 198.18.0.1; ip src 198.18.0.1; arp dst host 198.19.3.4; dst 198.18.0.1 or 198.19.3.4; src net 198.18.0.0/16
net 198.18.0.0/15 and not ip; host 2001:db8::1; dst net 2001:db8:80::/41; src net 2001:db8:80::/41
port 67; udp port 67 or 68; tcp port 67; src port 68; dst portrange 68-80; port 53 and not 68; port 53 or (67 or 80)
ether src 02:00:00:00:00:01; ether host ff:ff:ff:ff:ff:ff and vlan and ether src host 02:00:00:00:00:01
vlan; vlan 7; vlan and vlan 7 and udp; vlan or udp; arp or (vlan and arp) or (vlan and arp); not vlan 7 and tcp
less 54; greater 62; tcp or udp and port 67; !(udp||tcp)&&ip; not not ip
udp[8:4]=0x61626364; tcp[13] & 2 != 0; icmp[0] == 8; ip[12:4] >= 0xc6130000; ip6[6]<17; arp[7] <= 1; vlan and ether[12:2] > 0x8000
not udp[0:2] = 68; not tcp[200] = 0; vlan and udp[ 2 : 2 ] = 67`.split(/; |\n/);

testWith('tcpdump')('filters match the frames that those of tcpdump match', () => {
  const file = scratch()('frames.pcap', captureOf(FRAMES));
  for (const text of FILTERS) {
    const lines = tool('tcpdump', '-nOq', '-tt', '-r', file, text).matchAll(/^\d+\.(\d{3})/gm);
    const filter = readFilter(text);
    const matches = (bytes) =>
      filter.matches(Object.assign(new Frame(bytes), { captured: bytes.length, length: bytes.length }));
    expect(
      [...FRAMES.keys()].filter((index) => matches(FRAMES[index])),
      text,
    ).toEqual(Array.from(lines, ([, index]) => Number(index)));
  }
});

test.each(
  `udp and; (udp; udp); 67; ether; port 65536; port http; icmp port 1; ip6 host 198.18.0.1; net 198.18.0.1/8; net 198.18.0.0
udp[0:3] = 1; udp[0]; src vlan; udp or 67; mpls; len > 5; ${'('.repeat(99)}ip${')'.repeat(99)}`.split(/; |\n/),
)('the filter %s is malformed', (text) => {
  expect(() => readFilter(text)).toThrow(
    expect.objectContaining({ code: -32602, detail: expect.stringContaining(text) }),
  );
});

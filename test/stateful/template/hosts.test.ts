import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { udpFrame } from '../../../tools/templates/packets.js';
import { profileFile, scratch } from '../../support/files.js';
import { dissect, readCapture } from '../../support/frames.js';
import { captureOf, cli, replay } from '../../support/run.js';
import { connection, copies, icmpError, ipOf } from '../vary/support.js';

const host = (last, port) => ({ address: `10.0.0.${last}`, port });
const talk = (client, server) => connection([[true, 'hello']], { client, server });
/** Two clients, a web server that asks a name server, a second server, and a router. */
const NETWORK = [
  ...talk(host(1, 40_000), host(10, 80)),
  ...talk(host(2, 40_000), host(10, 80)),
  udpFrame(host(10, 50_000), host(11, 53), 'query'),
  udpFrame(host(11, 53), host(10, 50_000), 'answer'),
  ...talk(host(1, 40_001), host(12, 22)),
  udpFrame(host(2, 40_002), host(12, 9), 'lost'),
  icmpError('10.0.0.254', udpFrame(host(2, 40_002), host(12, 9), 'lost')),
];

/** Each address as the number of its first appearance. */
function relations(frames) {
  const addresses = frames.flatMap((frame) => [dissect(frame).source, dissect(frame).destination]);
  return addresses.map((address) => addresses.indexOf(address));
}

test.each([{}, { ipv6: true }, { cores: 2 }, { vary: ['all'] }])(
  'each flow is the captured network: %o',
  async (options) => {
    const { flows } = await copies(NETWORK, { keep_hosts: true }, options, 4);
    expect(flows.length).toBeGreaterThan(1);
    for (const flow of flows) {
      expect(relations(flow)).toEqual(relations(NETWORK));
      expect(flow.every((frame) => dissect(frame).isSound)).toBe(true);
      expect(dissect(flow.at(-1)).payload).toEqual(ipOf(flow.at(-2)));
    }
    expect(new Set(flows.flat().map((frame) => dissect(frame).source)).size).toBe(6 * flows.length);
  },
);

test('a host that is client and server keeps one address and prefix', async () => {
  const prefixes = { src_ipv6: [0x2001, 0xdb8, 1, 0, 0, 0], dst_ipv6: [0x2001, 0xdb8, 2, 0, 0, 0] };
  const { frames } = await replay(NETWORK, { keep_hosts: true }, prefixes, { ipv6: true });
  expect(relations(frames)).toEqual(relations(NETWORK));
});

test('SDP names the media hosts, which stay apart from the signalling hosts', async () => {
  const message = (line, last, port) => {
    const body = `v=0\r\nc=IN IP4 10.0.0.${last}\r\nm=audio ${port} RTP/AVP 0\r\n`;
    return `${line}\r\nContent-Type: application/sdp\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  };
  const call = [
    udpFrame(host(1, 5060), host(2, 5060), message('INVITE sip:b@example.org SIP/2.0', 3, 6000)),
    udpFrame(host(2, 5060), host(1, 5060), message('SIP/2.0 200 OK', 4, 7000)),
    udpFrame(host(4, 7000), host(3, 6000), Buffer.alloc(20).fill(0x80, 0, 1)),
  ];
  for (const flow of (await copies(call, { keep_hosts: true, plugin: 'sip' })).flows) {
    const [offer, answer, media] = flow.map((frame) => dissect(frame));
    expect(relations(flow)).toEqual(relations(call));
    expect(`${offer.payload}`).toContain(`IP4 ${media.destination}\r\nm=audio ${media.ports[1]} `);
    expect(`${answer.payload}`).toContain(`IP4 ${media.source}\r\nm=audio ${media.ports[0]} `);
  }
});

test.each(['seq', 'random'])(
  '--flows is true to the wire, and no two flows collide in a small %s pool',
  async (distribution) => {
    const file = scratch();
    const generator = { clients_end: '16.0.0.7', servers_end: '48.0.0.3', distribution };
    const name = file('a.pcap', captureOf(NETWORK));
    const profile = profileFile(file, { name, keep_hosts: true, cps: 1000 }, { generator });
    await cli(['-f', profile, '--count', 20, '-o', file('out.pcap'), '--flows', file('flows.csv')]);
    const rows = readFileSync(file('flows.csv'), 'utf8')
      .trim()
      .split('\n')
      .slice(1)
      .map((row) => row.split(','));
    const told = rows.filter((row) => row[2] !== 'icmp').map((row) => row.slice(3, 7).join());
    const sent = (await readCapture(file('out.pcap'))).map(({ frame }) => dissect(frame));
    const calls = sent.filter(({ protocol, ports }) => protocol !== 1 && ports[1] < 1024);
    expect(told.length).toBe(20 * 5);
    expect(told.sort()).toEqual(
      [
        ...new Set(calls.map(({ source, destination, ports }) => [source, ports[0], destination, ports[1]].join())),
      ].sort(),
    );
  },
);

test.each([
  [
    { clients_end: '16.0.0.2' },
    [],
    /yaml:\d+:\d+: .*has 3 clients, which need an address each, but there are only 2 in the pool/,
  ],
  [{ servers_end: '48.0.0.5' }, ['-c', 2], /has 3 servers, .* a thread has only 2 .* lower -c/],
  [{}, ['-e'], /-e would change who talks to whom/],
])('what cannot keep the hosts is refused: %o %o', async (generator, flags, message) => {
  const file = scratch();
  const profile = profileFile(file, { name: file('a.pcap', captureOf(NETWORK)), keep_hosts: true }, { generator });
  expect(await cli(['-f', profile, '-v', 1, ...flags])).toMatchObject({ code: 2, err: expect.stringMatching(message) });
});

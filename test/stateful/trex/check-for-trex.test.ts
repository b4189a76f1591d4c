import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { checkProfile, listShipped, run } from '../../../src/index.js';
import { bytes, ipFrame, pcapFile, udpFrame } from '../../../tools/templates/packets.js';
import { CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { DNS, inPackage, scratch } from '../../support/files.js';
import { captureOf, cli } from '../../support/run.js';

const GOOD = `- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.2
  cap_ipg: true
  cap_info:
    - name: t.pcap
      cps: 1
      ipg: 10
      rtt: 10
      w: 1
`;
const datagram = (port = 9, length = 20) => udpFrame(CLIENT_HOST, serverAt(port), Buffer.alloc(length));

function check(text, capture = readFileSync(DNS), flags = []) {
  const file = scratch();
  file('t.pcap', capture);
  return cli(['check', file('p.yaml', text), '--for-trex', ...flags]);
}

test('a sound profile passes in silence', async () => {
  expect(await check(GOOD)).toMatchObject({ code: 0, err: '', out: expect.stringContaining('TRex 3.08 would load') });
});

test.each([
  [/^(- | {2})/gm, '', /p.yaml:1:1: TRex needs the profile to be a list/],
  ['    distribution: seq\n', '', /:3:5: distribution is missing/],
  ['      ipg: 10\n', '', /:10:7: ipg is missing/],
  ['      rtt: 10\n', '', /:10:7: rtt is missing/],
  ['      w: 1\n', '', /:10:7: w is missing/],
  ['seq', 'seq\n    tcp_aging: 0.5', /:4:16: tcp_aging: .*whole seconds/],
  ['cap_ipg: true', 'cap_ipg: true\n  src_ipv6: 2001:db8::/96', /:9:13: src_ipv6: .*six 16-bit words/],
  ['ipg: 10', 'ipg: 1_000', /:12:12: ipg: TRex does not read/],
  ['t.pcap', '.\\t.pcap', /:10:13: name: .*slashes/],
  ['t.pcap', '“t.pcap”', /:10:1: .*typographic/],
  [/- name(.*)/s, '- &first\n      name$1    - <<: *first\n', /:16:7: ipg comes from a merge key/],
  ['16.0.0.255', '18.250.240.129', /:5:18: clients_end: the pool has 50,000,001/],
])('%s as %j is refused, with its line', async (from, to, message) => {
  expect(await check(GOOD.replace(from, to))).toMatchObject({ code: 2, err: expect.stringMatching(message) });
});

test.each([
  ['seq', 'SEQ', /:3:19: distribution: TRex may not read/],
  ['cap_ipg: true', 'cap_ipg: 1', /:8:12: cap_ipg: .*true or false/],
  ['w: 1', 'w: 1e1', /:14:10: w: TRex may not read/],
  ['w: 1', 'w: 1\n      limit: 1_000', /:15:14: limit: TRex does not read/],
  ['w: 1', 'w: 1\n      <<: {limit: 1}', /:15:1: .*merge keys/],
])('%s as %j only draws a warning', async (from, to, message) => {
  expect(await check(GOOD.replace(from, to))).toMatchObject({ code: 0, err: expect.stringMatching(message) });
});

test.each([
  [/packet 2: TRex may .*fragment/, () => [datagram(), datagram().fill(8, 21, 22)]],
  [/packet 1: TRex may .*IP length of 0/, () => [datagram().fill(0, 16, 18)]],
])('a capture only draws a warning: %s', async (message, frames) => {
  expect(await check(GOOD, captureOf(frames()))).toMatchObject({ code: 0, err: expect.stringMatching(message) });
});

test('a pool may have 50,000,000 addresses, and needs one for each thread', async () => {
  expect((await check(GOOD.replace('16.0.0.255', '18.250.240.128'), undefined, ['-c', 2])).code).toBe(0);
  expect((await check(GOOD, undefined, ['-c', 3])).err).toMatch(/:7:18: servers_end: .*each of 3 threads/);
});

test('keys and flags that only bp-sim has draw warnings', async () => {
  const { code, err } = await check(`${GOOD}      cap_ipg: false\n  vary: all\n`, undefined, ['--count', 5]);
  expect([code, err]).toEqual([
    0,
    expect.stringMatching(/no --count.*:15:7: TRex ignores "cap_ipg".*:16:3: TRex ignores "vary"/s),
  ]);
});

function cut() {
  const capture = captureOf([datagram(9, 100).subarray(0, 60)]);
  capture.writeUInt32LE(142, 36);
  return capture;
}

test.each([
  [/compressed/, () => gzipSync(captureOf([datagram()]))],
  [/packet 1: .*Ethernet/, () => captureOf([datagram().subarray(14)]).fill(101, 20, 21)],
  [
    /packet 2: .*not TCP or UDP/,
    () => captureOf([datagram(), ipFrame('192.0.2.1', '192.0.2.2', 47, Buffer.alloc(20))]),
  ],
  [/packet 2: .*not TCP or UDP/, () => captureOf([datagram(), bytes(Buffer.alloc(12), [8, 6], Buffer.alloc(46))])],
  [/packet 1: .*snap length cut/, cut],
  [/packet 2: .*above 9,238 bytes;/, () => captureOf([datagram(9, 9196), datagram(9, 9197)])],
  [/packet 65000: .*more than 64,999/, () => captureOf(Array(65_000).fill(datagram()))],
  [/packet 3: .*goes back/, () => pcapFile([1, 1, 0].map((time) => ({ time, frame: datagram() })))],
  [/packet 3: .*2 conversations/, () => captureOf([datagram(), datagram(), datagram(7)])],
  [/packet 1: .*without --ipv6/, () => readFileSync(inPackage('cap2/dns_ipv6.pcap'))],
])('a capture is refused: %s', async (message, capture) => {
  const { code, err } = await check(GOOD, capture());
  expect([code, err.split('\n').filter((line) => line.includes('TRex refuses'))]).toEqual([
    2,
    [expect.stringMatching(message)],
  ]);
});

test('pcapng is refused, and the library lists every refusal', async () => {
  const file = scratch();
  await run({ profile: 'dns.yaml', count: 1, output: file('t.pcap'), format: 'pcapng' });
  const profile = file('p.yaml', GOOD.replace('      w: 1\n', ''));
  const { problems } = await checkProfile({ profile, forTrex: true }).catch((error) => error);
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringContaining('w is missing'),
    expect.stringContaining('pcapng'),
  ]);
});

test('several conversations pass with flows_dirs or a plugin of TRex, and not with one of ours', async () => {
  const codes = [];
  for (const keys of ['multi_flow_enabled: true\n      flows_dirs: [0, 0]', 'plugin_id: 2', 'plugin: sip'])
    codes.push((await check(`${GOOD}      ${keys}\n`, captureOf([datagram(), datagram(7)]))).code);
  expect(codes).toEqual([0, 0, 2]);
});

test('the shipped profiles pass, but for those that show what TRex lacks', async () => {
  const refused = [];
  for (const { name, path, kind } of await listShipped())
    if (kind === 'profile' && /[/](cap2|avl)[/]/.test(path) && (await cli(['check', path, '--for-trex'])).code !== 0)
      refused.push(name.replace(/.*\//, ''));
  expect(refused).toEqual(['ipv6.yaml', 'pools.yaml', 'port_aging.yaml', 'react_call.yaml', 'react_download.yaml']);
  expect((await cli(['check', 'imix_streams.yaml', '--for-trex'])).err).toContain('this one is stateless');
});

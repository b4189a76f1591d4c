// Hosts that react on packet sockets, within network namespaces, against Linux's routing and TCP and against real programs.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { waitUntil } from '../../src/live/interfaces.js';
import { HTTP } from '../support/files.js';
import { BOTH, IPV6_POOLS, testBench, testInNamespaces } from '../support/namespaces.js';
import { findTool, tshark } from '../support/tools.js';

const WEB = { name: HTTP, cps: 60 };
const REACTING = [...BOTH, '--react'];
const ALL_COMPLETE = { passed: true, connections: { attempted: 30, completed: 30 } };
const FIRST_SYN = 'tcp flags & (syn | ack) == syn';

/** Returns the bytes that one side of the template sends, as tshark reads them. */
function templateBytes(filter) {
  return Buffer.from(tshark(HTTP, `${filter} && tcp.len > 0`, ['tcp.payload']).join(''), 'hex');
}

/** The router masquerades, and drops what its connection tracking finds invalid. The first counter is of that. */
function strictNat(...rules) {
  const bench = testBench('router');
  const translated = bench.rules('postrouting', 'oifname r1 counter masquerade fully-random');
  return { bench, translated, counters: bench.rules('forward', 'ct state invalid counter drop', ...rules) };
}

async function listening({ router }, port) {
  expect(await waitUntil(() => router.run('ss -ltn').includes(`:${port} `), 60)).toBe(true);
}

testInNamespaces('every connection completes through a strict NAT, over TCP and as datagrams', async () => {
  const { bench, translated, counters } = strictNat('iifname r1 ct direction original counter');
  const [flows, report] = [bench.file('flows.csv'), bench.file('report.html')];
  const flags = [...REACTING, '--flows', flows, '--report', report];
  const { code, result } = await bench.replay([...bench.traffic([WEB, { cps: 60 }]), ...flags]);
  expect([code, result.connections]).toMatchObject([0, { attempted: 59, completed: 59 }]);
  expect([translated(), counters()]).toEqual([[59], [0, 0]]);
  expect([readFileSync(flows, 'utf8').match(/,completed,/g).length, readFileSync(report, 'utf8')]).toEqual([
    59,
    expect.stringContaining('onnections'),
  ]);
});

testInNamespaces('so it does with 2% random loss', async () => {
  const { bench, counters } = strictNat('numgen random mod 100 < 2 counter drop');
  const { code, result } = await bench.replay([...bench.traffic(WEB), ...REACTING]);
  expect([code, result]).toMatchObject([0, ALL_COMPLETE]);
  expect([counters()[0], counters()[1] > 0, result.connections.retransmitted > 0]).toEqual([0, true, true]);
});

testInNamespaces('so it does with a path MTU of 1200', async () => {
  const { bench, counters } = strictNat('oifname r0 meta length 1200 counter');
  bench.router.run('ip route replace 198.18.0.0/17 via 198.18.255.2 mtu lock 1200');
  const { code, result } = await bench.replay([...bench.traffic(WEB), ...REACTING]);
  expect([code, result, counters()[0], counters()[1] > 30 * 20]).toMatchObject([0, ALL_COMPLETE, 0, true]);
});

testInNamespaces('so it does through a TCP proxy', async () => {
  const bench = testBench('router');
  const redirected = bench.rules('prerouting', 'iifname r0 tcp dport 80 counter redirect to :3128');
  const invalid = bench.rules('input', 'ct state invalid counter drop');
  const forwarded = bench.rules('forward', 'counter');
  bench.router.serve(findTool('socat'), '-t', '30', 'TCP-LISTEN:3128,fork,backlog=100', 'TCP:198.19.0.7:80');
  await listening(bench, 3128);
  const { code, result } = await bench.replay([...bench.traffic(WEB), ...REACTING]);
  expect([code, result]).toMatchObject([0, ALL_COMPLETE]);
  expect([redirected(), invalid(), forwarded()]).toEqual([[30], [0], [0]]);
});

testInNamespaces.each([
  ['ipv6', IPV6_POOLS, ['--ipv6', '--mtu', 1500]],
  ['bridge', {}, []],
])('connections complete through %s, where hosts find their neighbours', async (device, top, flags) => {
  const bench = testBench(device);
  const { code, result } = await bench.replay([...bench.traffic(WEB, top), ...REACTING, ...flags]);
  expect([code, result, bench.packetsAtRouter() >= result.sent]).toMatchObject([0, ALL_COMPLETE, true]);
});

testInNamespaces("a firewall that refuses some connections fails by the kernel's count", async () => {
  const bench = testBench('router');
  const refused = bench.rules('forward', `${FIRST_SYN} numgen inc mod 10 == 0 counter reject with tcp reset`);
  const { code, out } = await bench.bpSim(['replay', ...bench.traffic(WEB), ...REACTING]);
  expect([code, refused(), out]).toEqual([
    1,
    [3],
    expect.stringContaining('Failed: 3 connections did not complete (3 refused)'),
  ]);
});

testInNamespaces("a router that sends the servers' pool back to the clients fails, unless --any-port", async () => {
  const bench = testBench('router');
  bench.router.run('ip route replace 198.19.0.0/17 via 198.18.255.2');
  const flags = [...bench.traffic([WEB, { cps: 60 }], { tcp: { timeout: '1s' } }), ...REACTING];
  const { code, result } = await bench.replay(flags);
  expect([code, result.connections.completed, (await bench.replay([...flags, '--any-port'])).code]).toEqual([1, 0, 0]);
});

testInNamespaces('a device that stalls the connections does not pass because --nc cuts them off', async () => {
  const bench = testBench('router');
  bench.rules('forward', 'ip saddr 198.18.0.11-198.18.0.250 drop');
  const quick = bench.traffic({ ...WEB, rtt: 100, ipg: 100 }, { cap_ipg: false });
  const { code, result } = await bench.replay([...quick, ...REACTING, '--nc']);
  expect([code, result.connections.completed, result.doubts]).toEqual([
    2,
    10,
    expect.arrayContaining([expect.stringMatching(/cut off \d+ connections, which the device may have stalled/)]),
  ]);
});

testInNamespaces('a peer that does not answer is asked again, and then named', async () => {
  const bench = testBench('bare');
  const top = { generator: { servers_end: '198.19.0.1' }, tcp: { timeout: '4s' } };
  const traffic = bench.traffic({ name: HTTP, cps: 10 }, top).slice(0, 2);
  const { code, err } = await bench.replay([...traffic, '--react', '--only', 'client', '--interfaces', 'p0']);
  expect([code, err]).toEqual([1, expect.stringContaining('198.19.0.1 did not answer on p0')]);
  expect(bench.packetsAtRouter()).toBeGreaterThanOrEqual(6);
});

testInNamespaces('our client fetches from a real HTTP server on the same link', async () => {
  const bench = testBench('bare');
  const log = bench.file('log', '');
  bench.router.run('ip address add 198.19.0.1/15 dev r0');
  const server = `require('node:http').createServer((request, response) => {
    response.end(Buffer.alloc(300_000), () => require('node:fs').appendFileSync('${log}', request.url + '\\n'));
  }).listen(80, '198.19.0.1')`;
  bench.router.serve(process.execPath, '--eval', server);
  await listening(bench, 80);
  const traffic = bench.traffic({ name: HTTP, cps: 10 }, { generator: { servers_end: '198.19.0.1' } }).slice(0, 2);
  const output = bench.file('out.pcap');
  const { code, result } = await bench.replay([
    ...traffic,
    '--react',
    '--only',
    'client',
    '--interfaces',
    'p0',
    '-o',
    output,
  ]);
  expect([code, result.connections]).toMatchObject([0, { attempted: 5, completed: 5 }]);
  const [, path] = templateBytes('tcp.dstport == 80').toString().split(' ');
  expect(readFileSync(log, 'utf8')).toBe(`${path}\n`.repeat(5));
  expect(tshark(output, 'http.response.code == 200')).toHaveLength(5);
});

testInNamespaces("curl fetches the template's bytes from our server", async () => {
  const bench = testBench('bare');
  bench.router.run('ip address add 198.18.0.1/15 dev r0');
  const flags = ['--react', '--only', 'server', '--interfaces', 'p0', '-d', 100, '--json'];
  const { child, done } = bench.start(['replay', ...bench.traffic(WEB).slice(0, 2), ...flags]);
  await waitUntil(() => bench.tester.run('ip -details link show p0').includes('promiscuity 1'), 60);
  const page = bench.file('page');
  bench.router.run(`curl -q --silent --noproxy * --include --raw --max-time 30 --output ${page} http://198.19.0.9/`);
  expect(readFileSync(page).equals(templateBytes('tcp.srcport == 80'))).toBe(true);
  await waitUntil(() => !/FIN-WAIT|CLOSING|LAST-ACK/.test(bench.router.run('ss -tan')), 30);
  await waitUntil(() => false, 0.5);
  child.kill('SIGINT');
  expect(JSON.parse((await done).out).connections).toMatchObject({ attempted: 1, completed: 1 });
});

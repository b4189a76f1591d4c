// ASTF profiles on packet sockets, within network namespaces, against Linux's NAT and real programs.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { waitUntil } from '../../src/live/interfaces.js';
import { inPackage } from '../support/files.js';
import { BOTH, testBench, testInNamespaces } from '../support/namespaces.js';
import { astf, POOLS, pool, rx, tx, UDP } from './support.js';

const profileFlags = (bench, templates, top) => ['-f', bench.file('astf.json', JSON.stringify(astf(templates, top)))];

testInNamespaces('connections and their children complete through a strict NAT', async () => {
  const bench = testBench('router');
  const translated = bench.rules('postrouting', 'oifname r1 counter masquerade fully-random');
  const invalid = bench.rules('forward', 'ct state invalid counter drop');
  const traffic = ['-f', inPackage('astf/control_and_media.yaml'), ...bench.traffic().slice(2), '-d', 1];
  const { code, result } = await bench.replay([...traffic, ...BOTH]);
  expect([code, result.connections, translated(), invalid()]).toMatchObject([
    0,
    { attempted: 4, completed: 4 },
    [4],
    [0],
  ]);
});

testInNamespaces("our clients talk to Linux's servers", async () => {
  const bench = testBench('bare');
  const log = bench.file('log', '');
  bench.router.run('ip address add 198.19.0.1/15 dev r0');
  const server = `const note = (data) => require('node:fs').appendFileSync('${log}', data);
    const udp = require('node:dgram').createSocket('udp4', (data, from) => udp.send(note(data) ?? 'x', from.port, from.address));
    udp.bind(81, '198.19.0.1', () => require('node:net').createServer((socket) =>
      socket.on('data', (data) => socket.write(note(data) ?? 'answer'))).listen(80, '198.19.0.1'))`;
  bench.router.serve(process.execPath, '--eval', server);
  expect(await waitUntil(() => bench.router.run('ss -ltn').includes(':80 '), 60)).toBe(true);
  const ip_gen_dist_list = [POOLS[0], pool('s', '198.19.0.1', '198.19.0.1')];
  const patient = [{ name: 'keepalive', msec: 20_000 }, ...UDP.client];
  const templates = [
    { cps: 20, limit: 2 },
    { ...UDP, client: patient, cps: 20, limit: 2 },
  ];
  const flags = ['-d', 1, '--only', 'client', '--interfaces', 'p0'];
  const { code, result } = await bench.replay([...profileFlags(bench, templates, { ip_gen_dist_list }), ...flags]);
  expect([code, result.connections, readFileSync(log, 'utf8')]).toMatchObject([0, { completed: 4 }, 'ask'.repeat(4)]);
});

testInNamespaces('curl is answered by the server whose map fits its request', async () => {
  const bench = testBench('bare');
  bench.router.run('ip address add 198.18.0.1/15 dev r0');
  const buf_list = ['map', 'any'].map((word) => ({ text: `HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n${word}` }));
  const serving = (buffer, rule?) => ({ port: 80, server: [rx(1), tx(buffer), { name: 'nc' }], rule });
  const templates = [serving(1), serving(0, { l7_map: { offset: [0], value: ['G'.charCodeAt(0)] } })];
  const flags = ['--only', 'server', '--interfaces', 'p0', '-d', 100, '--json'];
  const { child, done } = bench.start(['replay', ...profileFlags(bench, templates, { buf_list }), ...flags]);
  await waitUntil(() => bench.tester.run('ip -details link show p0').includes('promiscuity 1'), 60);
  const fetched = (method) =>
    bench.router.run(`curl -q --silent --noproxy * --max-time 30 -X ${method} http://198.19.0.4/`);
  expect(['GET', 'PUT'].map(fetched)).toEqual(['map', 'any']);
  await waitUntil(() => !/FIN-WAIT|CLOSING|LAST-ACK/.test(bench.router.run('ss -tan')), 30);
  await waitUntil(() => false, 0.5);
  child.kill('SIGINT');
  expect(JSON.parse((await done).out).connections).toMatchObject({ attempted: 2, completed: 2 });
});

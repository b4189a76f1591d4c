// The server as a process, on the wall clock, at its largest limits, and on real interfaces.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { buildPacket, reconstructPacket } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { testBench, testInNamespaces } from '../support/namespaces.js';
import { COMMAND, captureOf } from '../support/run.js';
import { connect, startServer, testWithServer } from '../support/server.js';
import { burst, listed, marks, stream, udp } from '../support/streams.js';
import { findTool } from '../support/tools.js';

const PCAP_HEADER_LENGTH = 24;
const FREE_PORTS = ['--rpc-port', '0', '--publish-port', '0'];
const addressIn = async (child) =>
  /^listening on (tcp:\S+) .* (tcp:\S+) /.exec((await once(child.stdout, 'data'))[0])[1];
const frameOf = (...layers) => Buffer.from(buildPacket(layers).binary, 'base64');

testWithServer.each(['SIGINT', 'SIGTERM'])('%s ends it in order', async (signal) => {
  const output = scratch()('out.pcap');
  const child = spawn(process.execPath, [COMMAND, 'serve', ...FREE_PORTS, '-o', output]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const { add, start } = await connect(await addressIn(child));
  await add([stream()]);
  await start();
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(existsSync(output)).toBe(true);
});

test('without zeromq it says what to install, and leaves no file', () => {
  const file = scratch();
  for (const name of ['dist', 'package.json']) cpSync(inPackage(name), file(`bare/${name}`), { recursive: true });
  for (const folder of ['bare/node_modules', 'out']) mkdirSync(file(folder));
  symlinkSync(inPackage('node_modules/ip-address'), file('bare/node_modules/ip-address'));
  const args = [file('bare/dist/bp-sim.cjs'), 'serve', ...FREE_PORTS, '-o', file('out/out.pcap')];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 60_000 });
  expect([status, stdout, readdirSync(file('out'))]).toEqual([2, '', []]);
  expect(stderr).toMatch(/^.*serve needs the optional package zeromq.*npm install zeromq\n$/);
});

testWithServer("a message's values have a limit, and beyond 64 MiB only its connection is lost", async () => {
  const { exchange, socket, server } = await startServer();
  const refusal = async (message) => JSON.parse(await exchange(message)).error.message;
  expect(await refusal(`[[${'0,'.repeat(2_000_000)}0]]`)).toContain('2,000,000 values');
  expect(await refusal(Buffer.alloc(2 ** 26))).toContain('16 MiB');
  const lost = new Promise((resolve) => socket.events.on('disconnect', resolve));
  await socket.send(Buffer.alloc(2 ** 26 + 1));
  await lost;
  expect(await (await connect(server.rpcAddress)).call('get_owner')).toEqual({ owner: 'test' });
});

testWithServer('time slows under too much work, says so once, and loses nothing', async () => {
  const { add, start, call, counters, notices } = await startServer({ speed: 1, impair: 'delay 1us' });
  await add([stream({ mode: { pps: 1e10 } })]);
  const { ts } = await start();
  while (notices.length === 0) await call('ping');
  for (let each = 0; each < 10; each++) expect((await call('ping')).ts).toBeLessThan(ts + 0.5);
  expect((await call('get_global_stats')).m_cpu_util).toBeGreaterThan(20);
  await call('stop_traffic');
  expect((await counters(1)).ipackets).toBe((await counters(0)).opackets);
  expect(notices).toEqual([expect.stringMatching(/has fallen [\d.]+ s behind/)]);
});

testWithServer('a stop waits for the device only so long, and an end is not told too soon', async () => {
  const { add, start, call, counters, finished } = await startServer({
    speed: 1,
    device: { device: [{ impair: { delay: '1000s', only: 'back' } }] },
  });
  await add([burst(1)]);
  const began = performance.now();
  await start();
  await finished();
  expect(performance.now() - began).toBeGreaterThan(20);
  await add([burst(1)], { port_id: 1 });
  await start({ port_id: 1 });
  await call('stop_traffic', { port_id: 1 });
  expect([(await counters(1)).opackets, (await counters(0)).ipackets]).toEqual([1, 0]);
});

testWithServer('the streams of a profile and of the server have limits', async () => {
  const { request, send, call } = await startServer();
  const packet = { binary: udp().toString('base64') };
  const refusals = async (profile_id, from, count, more = {}) => {
    const calls = Array.from({ length: count }, (_, id) =>
      request('add_stream', { profile_id, stream_id: from + id, stream: { packet, ...more } }),
    );
    return [await send(calls)].flat().flatMap(({ error }) => error?.specific_err ?? error?.message ?? []);
  };
  for (const profile of 'abcde')
    for (let from = 0; from < 20_000; from += 2000) expect(await refusals(profile, from, 2000)).toEqual([]);
  expect(await refusals('a', 20_000, 1)).toEqual([expect.stringContaining('20,000 streams in a profile')]);
  expect(await refusals('f', 0, 1)).toEqual([expect.stringContaining('100,000 streams in the server')]);
  await call('remove_all_streams', { profile_id: '*' });

  const vm = { instructions: [listed('a', 1, 'inc', new Array(65_535).fill(1))] };
  for (let id = 0; id < 62; id++) expect(await refusals('a', id, 1, { vm })).toEqual([]);
  expect(await refusals('a', 62, 1, { vm })).toEqual([expect.stringContaining('256 MiB')]);
});

testWithServer("a batch's replies and a replay's frames have limits", async () => {
  const file = scratch();
  const capture = captureOf(new Array(1000).fill(udp(9000)));
  const records = gzipSync(capture.subarray(PCAP_HEADER_LENGTH));
  file('big.pcap.gz', Buffer.concat([gzipSync(capture), ...new Array(29).fill(records)]));
  const { request, send, call, add } = await startServer({ files: file() });
  const replay = call('push_remote', { pcap_filename: 'big.pcap.gz', ipg_usec: 1, speedup: 1, count: 1, duration: -1 });
  // A busy machine meets the limit on time first.
  await expect(replay).rejects.toThrow(/the limit of (256 MiB|5 s)/);

  await add([{ packet: { binary: udp().toString('base64'), meta: 'x'.repeat(2 ** 23) } }]);
  const replies = await send(new Array(9).fill(request('get_all_streams')));
  expect(replies.map(({ error }) => error?.code)).toEqual([...new Array(8).fill(undefined), -32603]);
});

/** The server listens on its namespace's own loopback. This relays a Unix socket to it, and gives that address. */
async function relayInto({ tester, file }, address) {
  const relay = `
    const net = require('node:net');
    const pass = (client) => client.pipe(net.connect(${address.split(':').at(-1)}, '127.0.0.1')).pipe(client);
    net.createServer(pass).listen(${JSON.stringify(file('rpc'))}, () => console.log('ready'));`;
  const child = spawn(findTool('ip'), ['netns', 'exec', tester.name, process.execPath, '-e', relay]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  return `ipc://${file('rpc')}`;
}

testInNamespaces('on real interfaces it resolves a router, answers it, and counts through it', async () => {
  const bench = testBench();
  const { tester, router } = bench;
  tester.run('ip link set lo up');
  router.run('ip neighbour delete 198.19.255.2 dev r1');
  const { child, done } = bench.start(['serve', ...FREE_PORTS, '--interfaces', 'p0,p1']);
  const { call, capture, push, pass, add, start, finished, counters } = await connect(
    await relayInto(bench, await addressIn(child)),
  );
  const { ports } = await call('get_system_info');
  expect(ports.map(({ hw_mac }) => hw_mac)).toEqual(['02:00:00:00:00:00', '02:00:00:00:00:01']);

  const addresses = (port_id) => ({
    port_id,
    src_addr: `198.${18 + port_id}.255.2`,
    dst_addr: `198.${18 + port_id}.255.1`,
  });
  for (const port of [0, 1]) await call('set_l3', addresses(port));
  const fetch = await capture({ rx: [0], filter: 'arp' });
  const hwsrc = ports[0].hw_mac;
  await push([frameOf({ Ether: { src: hwsrc } }, { ARP: { hwsrc, psrc: '198.18.255.2', pdst: '198.18.255.1' } })]);
  await pass(0.3);
  const resolved_mac = reconstructPacket((await fetch())[0].frame).data[1].fields[5].value;
  expect(resolved_mac).toBe('02:00:00:00:01:00');
  await call('set_l3', { ...addresses(0), resolved_mac });

  // The router must ask port 1 for its MAC before it can forward these.
  await add([
    burst(500, { frame: udp(100), ...marks('stats', 1) }),
    burst(100, { mode: { pps: 200 }, ...marks('latency', 2) }),
  ]);
  await start({ force: false });
  await finished();
  const { flow_stats, latency } = await call('get_pgid_stats', { pgids: [] });
  expect([flow_stats[1].rp, flow_stats[2].rp, latency[2].er]).toEqual([{ 0: 0, 1: 500 }, { 0: 0, 1: 100 }, undefined]);
  expect(latency[2].lat.total_min).toBeLessThan(50_000);
  expect(await counters(1)).toMatchObject({ opackets: 1, ipackets: 601, ierrors: 0 });
  await expect(add([stream({ frame: udp(1600) })], { port_id: 1 })).rejects.toThrow('a frame of 1,600 bytes');
  router.run('ip link set r1 down');
  while ((await call('get_port_status', { port_id: 1 })).attr.link.up) await pass(0.1);
  await call('shutdown', { user: 'test', force: false });
  expect(await done).toMatchObject({ code: 0, err: '' });

  tester.run('ip address add 198.18.255.2/30 dev p0');
  const guarded = await bench.bpSim(['serve', ...FREE_PORTS, '--interfaces', 'p0,p1']);
  expect(guarded).toMatchObject({ code: 2, err: expect.stringContaining('p0 has the IP address') });
});

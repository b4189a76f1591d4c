import { existsSync, readdirSync } from 'node:fs';
import { Writable } from 'node:stream';
import { inflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { buildPacket, compareCaptures } from '../../src/index.js';
import { GroupLatency } from '../../src/server/traffic/latency.js';
import { scratch } from '../support/files.js';
import { captureOf, cli } from '../support/run.js';
import { startServer, testWithServer } from '../support/server.js';
import { batch, burst, card, marks, send, stream, udp, variable, write } from '../support/streams.js';

const frameOf = (...layers) => Buffer.from(buildPacket(layers).binary, 'base64');
const microseconds = (packets, origin = packets[0].ts) => packets.map(({ ts }) => Math.round((ts - origin) * 1e6));
const SWEEP = [variable('a', 4, 'inc', 0, 2 ** 32 - 1), write('a'), card(11)];

testWithServer('a start sends what a run of the same streams sends, each time', async () => {
  const trim = [variable('n', 2, 'random', 60, 200), { type: 'trim_pkt_size', name: 'n' }];
  const streams = [
    stream({ program: SWEEP, cache: 7, ...marks('stats', 9) }),
    stream({ frame: udp(200), program: trim, mode: { pps: 500 }, ...marks('stats', 4) }),
    burst(3, { next_stream_id: 4, isg: 2000 }),
    burst(2, { self_start: false, flags: 8, next_stream_id: 3, action_count: 3 }),
    stream({ start_paused: true }),
  ];
  const expected = await send(batch(streams, { mul: { type: 'raw', value: 2 }, duration: 0.05 }), { seed: 5 });
  const { add, start, finished, capture } = await startServer({ seed: 5 });
  const fetch = await capture();
  await add(streams);
  for (let round = 0; round < 2; round++) {
    const { ts } = await start({ mul: { type: 'raw', value: 2 }, duration: 0.05 });
    expect(await finished()).toEqual([10, 0, 14, 4]);
    const packets = await fetch();
    expect(packets.map(({ frame }) => frame.subarray(6))).toEqual(expected.map(({ frame }) => frame.subarray(6)));
    expect(microseconds(packets, ts)).toEqual(expected.map(({ time }) => Math.round(time * 1e6)));
  }
});

testWithServer('streams that are only counted give the counters of streams that are built', async () => {
  const trim = [variable('n', 2, 'inc', 60, 200), { type: 'trim_pkt_size', name: 'n' }];
  const fast = { pps: 100_000 };
  const streams = [
    burst(3001, { mode: fast, next_stream_id: 2, ...marks('stats', 1) }),
    stream({
      self_start: false,
      frame: udp(200),
      program: trim,
      mode: { type: 'multi_burst', pkts_per_burst: 999, count: 3, ibg: 50, ...fast },
    }),
    // Half of these lose their tag.
    burst(1000, { mode: fast, program: [variable('id', 1, 'inc', 0xfe, 0xff), write('id', 18)], ...marks('stats', 2) }),
  ];
  const results = [];
  for (const isWatched of [false, true]) {
    const { add, start, finished, capture, call } = await startServer();
    if (isWatched) await capture({ limit: 0 });
    await add(streams);
    await start();
    await finished();
    const groups = Object.values((await call('get_pgid_stats', { pgids: [] })).flow_stats);
    results.push([
      (await call('get_port_xstats_values', { port_id: 1 })).xstats_values,
      groups.map(({ tp, tb, rp, rb }) => [tp[0], tb[0], rp[1], rb[1]]),
    ]);
  }
  expect(results[0]).toEqual(results[1]);
  expect([results[0][0][0], results[0][1][1][2]]).toEqual([6998, 500]);
});

testWithServer('a capture that starts late finds the program where it should be', async () => {
  const { add, start, pass, send, request, call } = await startServer();
  await add([stream({ program: SWEEP, mode: { pps: 20_000 } })]);
  await start();
  await pass(1.1);
  const capture = { command: 'start', tx: [0], rx: [], limit: 1, mode: 'fixed' };
  const [{ result: counters }] = await send([request('get_port_stats'), request('capture', capture)]);
  const { pkts } = await call('capture', { command: 'fetch', capture_id: 1, pkt_limit: 1 });
  expect(Buffer.from(pkts[0].binary, 'base64').readUInt32BE(42)).toBe(counters.opackets);
  expect(Math.abs(counters.m_total_tx_pps - 20_000)).toBeLessThanOrEqual(2);
  expect(counters.m_total_tx_bps).toBe(512 * counters.m_total_tx_pps);
});

testWithServer('a resumed stream sends at once, and a faster one within its new interval', async () => {
  const { add, start, pass, send, request, capture } = await startServer();
  const fetch = await capture();
  const at = async (method, params?) => (await send([request(method, params), request('ping')]))[1].result.ts;
  await add([stream({ start_paused: true, mode: { pps: 1e-4 } })]);
  await start();
  await pass(0.3);
  const resumed = await at('resume_streams', { stream_ids: [1] });
  expect(microseconds(await fetch(), resumed)).toEqual([0]);
  const updated = await at('update_streams', { stream_ids: [1], mul: { type: 'pps', value: 10 }, force: false });
  await pass(0.25);
  await at('pause_traffic');
  expect(microseconds(await fetch(), updated).slice(0, 2)).toEqual([100_000, 200_000]);
  await at('update_traffic', { mul: { type: 'pps', value: 50 }, force: false });
  await pass(0.3);
  const again = await at('resume_traffic');
  await pass(0.03);
  expect(microseconds(await fetch(), again).slice(0, 2)).toEqual([0, 20_000]);
});

testWithServer('a start is refused above the line rate, and for a loop that takes no time', async () => {
  const { add, start } = await startServer();
  await add([stream({ mode: { pps: 2e7 } })]);
  await expect(start({ force: false })).rejects.toThrow('exceeds port line rate');
  await add([burst(1, { next_stream_id: 1 })], { port_id: 1 });
  await expect(start({ port_id: 1 })).rejects.toThrow('stream 1: it repeats without a limit and without taking time');
});

testWithServer('short bursts alone may exceed the line rate, also those of latency streams', async () => {
  const { add, start } = await startServer();
  const mode = { pps: 2e7 };
  await add([burst(999, { mode })]);
  await add([burst(999, { mode, ...marks('latency', 1) })], { port_id: 1 });
  await add([burst(1000, { mode, ...marks('latency', 2) })], { port_id: 2 });
  for (const port_id of [0, 1]) expect(await start({ port_id, force: false })).toMatchObject({ multiplier: 1 });
  await expect(start({ port_id: 2, force: false })).rejects.toThrow('exceeds port line rate');
});

testWithServer('a stream without marks never has a tag, and dummies alone end at once', async () => {
  const { add, start, finished, capture } = await startServer();
  const fetch = await capture();
  await add([burst(1, { frame: frameOf('Ether', { IP: { id: 0xff00, tos: 1 } }, 'UDP') })]);
  await add([stream({ flags: 8 })], { port_id: 2 });
  for (const port_id of [0, 2]) await start({ port_id });
  await finished(2);
  expect((await fetch()).map(({ frame }) => frame.readUInt16BE(18))).toEqual([0xef00]);
});

testWithServer('a profile ends only when its own packets have left the device', async () => {
  const { add, start, finished, counters, call, events } = await startServer({ impair: 'delay 2s duplicate 100%' });
  await add([stream({ mode: { pps: 10 } })], { port_id: 2 });
  await start({ port_id: 2 });
  await add([burst(50, marks('latency'))]);
  for (const round of [1, 2]) {
    await start();
    await finished();
    const { lat, er } = (await call('get_pgid_stats', { pgids: [1] })).latency[1];
    expect(lat).toMatchObject({
      total_min: 2e6,
      last_max: 2e6,
      average: 2e6,
      jit: 0,
      histogram: { 2000000: 100 * round },
    });
    expect(er).toEqual({ dup: 50 * round, stl: 50 * round });
  }
  await call('stop_traffic', { port_id: 2 });
  expect((await counters(3)).ipackets).toBe(2 * (await counters(2)).opackets);
  expect((await events()).map(({ type }) => type)).toEqual([11, 1]);
});

test("a latency group follows TRex's rules for sequence numbers, and encodes its histogram", () => {
  const group = new GroupLatency();
  for (const [sequence, latency] of [
    [-2, 3],
    [-1, 3],
    [2, 2049],
    [0, 3472],
    [2, 10_000_001],
  ])
    group.add(sequence >>> 0, latency);
  const { lat, er } = group.report();
  expect(Object.fromEntries(er)).toEqual({ drp: 1, sth: 1, ooo: 1, dup: 1, stl: 2 });
  expect(Object.fromEntries(lat.histogram)).toEqual({ 0: 2, 2000: 1, 3000: 1, 10000000: 1 });
  // Three zeros, a 2, 2,044 zeros, a 1 at index 2048, 711 zeros, and a 1 at index 2760.
  expect(inflateSync(Buffer.from(lat.hdrh, 'base64').subarray(8)).subarray(40).toString('hex')).toBe(
    '0504f71f028d0b02',
  );
  expect(group.report().lat.last_max).toBe(10_000_001);
  group.add(3, 5);
  expect(group.report().lat).toMatchObject({ last_max: 5, total_max: 10_000_001, total_min: 3 });
});

testWithServer('ARP passes the device by, and a link that is down loses everything', async () => {
  const { push, capture, call, counters } = await startServer({ impair: 'loss 100%' });
  const fetch = await capture({ rx: [0] });
  const asker = { hwsrc: '02:00:00:00:00:01', psrc: '198.18.0.1' };
  const question = (...tags) =>
    frameOf({ Ether: { src: asker.hwsrc } }, ...tags, { ARP: { ...asker, pdst: '2.2.2.2' } });
  const { ts } = await push([question(), question('Dot1Q'), frameOf('Ether', { IP: { dst: '2.2.2.2' } }, 'ICMP')]);
  const own = '28:28:28:28:28:28';
  const answer = { op: 2, hwsrc: own, psrc: '2.2.2.2', hwdst: asker.hwsrc, pdst: asker.psrc };
  expect(await fetch()).toMatchObject([
    { ts, frame: frameOf({ Ether: { src: own, dst: asker.hwsrc } }, { ARP: answer }, { Padding: { size: 18 } }) },
  ]);
  await call('set_port_attr', { port_id: 1, attr: { link_status: { up: false } } });
  await push([question()]);
  expect([(await counters(0)).opackets, (await counters(1)).ipackets]).toEqual([4, 2]);
});

testWithServer('a replay keeps its gaps, its rounds and its duration', async () => {
  const file = scratch();
  file('two.pcap', captureOf([udp(), udp(100)]));
  const { call, finished, capture } = await startServer({ files: file() });
  const fetch = await capture();
  const replay = async (params) => {
    await call('push_remote', {
      pcap_filename: 'two.pcap',
      ipg_usec: -1,
      speedup: 2,
      count: 2,
      duration: -1,
      ...params,
    });
    await finished();
    return microseconds(await fetch());
  };
  expect(await replay({ min_ipg_usec: 7 })).toEqual([0, 500, 507, 1007]);
  expect(await replay({ ipg_usec: 200, count: 0, duration: 0.00045 })).toEqual([0, 100, 200, 300, 400]);
  expect((await call('get_port_status')).state).toBe('STREAMS');
});

testWithServer('the outputs are complete when it ends in order, and absent after an abort', async () => {
  const file = scratch();
  const options = { output: file('out.pcapng'), sent: file('sent.pcap.gz'), impair: 'delay 1ms' };
  const aborted = await startServer(options);
  await aborted.push([udp()]);
  aborted.abort();
  await expect(aborted.server.closed).rejects.toThrow('abort');
  expect(readdirSync(file())).toEqual([]);

  const { add, start, finished, server, events } = await startServer(options);
  await add([burst(5000, { frame: udp(1500), program: SWEEP })]);
  await start();
  await finished();
  expect(existsSync(options.output)).toBe(false);
  const closing = server.close('enough');
  expect(await events()).toMatchObject([{ type: 100, data: { cause: 'enough' } }]);
  await closing;
  expect(
    await compareCaptures(options.sent, options.output, { timeTolerance: 0.0011, ignore: ['interface'] }),
  ).toMatchObject({ same: true });
  expect((await cli(['verify', options.sent, options.output])).out).toContain('5,000');
});

testWithServer('an output that fails ends the traffic, and the server goes on', async () => {
  const output = new Writable({ write: (_, __, done) => done(new Error('no room')) });
  const { add, start, finished, server, notices } = await startServer({ output });
  await add([stream({ frame: udp(9000) })]);
  await start();
  expect(await finished()).toEqual([10, 0, 7, 14, 4]);
  expect(notices).toEqual([expect.stringContaining('cannot write: no room')]);
  await start({ duration: 0.01 });
  expect(await finished()).toEqual([10, 0, 14, 4]);
  await expect(server.close()).rejects.toThrow('no room');
});

test.each([
  [['serve', '--ports', '3'], '--ports: found 3, expected 2 or 4'],
  [['serve', '--bind', 'some.host'], '--bind: found "some.host"'],
  [['serve', '--files', '/dev/null'], 'it is no folder'],
  [['serve', '--rpc-port', '4500'], 'are both 4500'],
  [['serve', '--interfaces', 'none0,none1', '--speed', '2'], '--speed: on real interfaces'],
  [['serve', '--interfaces', 'none0'], 'expected 2 or 4'],
  [['-i'], 'run bp-sim serve'],
  [['-i', '--cfg', 'trex_cfg.yaml'], 'run bp-sim serve'],
  [['--cfg', 'trex_cfg.yaml', '-i', '--stl'], 'run bp-sim serve'],
])('%j is refused', async (args, message) => {
  expect(await cli(args)).toMatchObject({ code: 2, out: '', err: expect.stringContaining(message) });
});

testWithServer('a port in use is refused, and so is a class that names a stream', async () => {
  const { server } = await startServer();
  const taken = server.rpcAddress.split(':').at(-1);
  expect(await cli(['serve', '--rpc-port', 0, '--publish-port', taken])).toMatchObject({
    code: 2,
    err: expect.stringContaining('the port is in use'),
  });
  const device = { device: [{ link: { rate: '1gbit', classes: [{ template: 'voice' }, {}] } }] };
  await expect(startServer({ device })).rejects.toThrow('by dscp or vlan');
});

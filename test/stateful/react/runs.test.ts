import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { flows, listShipped, loadProfile, packets, run, searchProfile } from '../../../src/index.js';
import { DNS, HTTP, inPackage, profileData, profileFile, scratch, UDP } from '../../support/files.js';
import { dissect, readCapture } from '../../support/frames.js';
import { all, cli } from '../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../support/tools.js';

const PROFILES = listShipped().filter(({ kind, path }) => kind === 'profile' && !/[/](stl|astf)[/][^/]*$/.test(path));
const MIX = [
  { name: HTTP, cps: 40 },
  { name: DNS, cps: 60 },
  { name: UDP, cps: 50, limit: 2, react: false },
];
const mixed = (top = {}) => loadProfile(profileData(MIX, { react: true, ...top }));
const lineOf = ({ time, flow, port, frame }) => `${time} ${flow} ${port} ${Buffer.from(frame).toString('base64')}`;
const linesOf = async (options) => (await all(packets(options))).map(lineOf);

/** By stream and direction: the TCP payload, of a capture that has no retransmissions. */
function streamsIn(file) {
  const streams = new Map();
  for (const [stream, port, payload] of tshark(file, 'tcp.len > 0', ['tcp.stream', 'tcp.srcport', 'tcp.payload']))
    streams.set(`${stream} ${port}`, (streams.get(`${stream} ${port}`) ?? '') + payload);
  return [...streams].map(([name, payload]) => `${name.split(' ')[1]} ${payload}`).sort();
}

test('every shipped profile runs with hosts, and all its connections complete', async () => {
  expect(PROFILES.length).toBeGreaterThan(25);
  for (const { name, path } of PROFILES) {
    const { templates, content } = await loadProfile(path);
    const end = content.templates.some(({ limit, timing }) => limit || timing.start)
      ? { duration: 0.001 }
      : { count: templates.length };
    const { connections } = await run({ profile: path, react: true, ...end });
    expect([name, connections.completed]).toEqual([name, Math.max(1, connections.attempted + connections.skipped)]);
  }
});

testWith('tshark')('Wireshark flags no packet of the SFR mix, and follows the bytes of a replay', async () => {
  const file = scratch();
  const options = { profile: inPackage('avl/sfr_delay_10_1g.yaml'), count: 17, vary: ['all'] };
  await run({ ...options, output: file('replayed.pcap') });
  await run({ ...options, react: true, output: file('reacted.pcap') });
  expect(tshark(file('reacted.pcap'), UNSOUND)).toEqual([]);
  const streams = streamsIn(file('reacted.pcap'));
  expect(streams.length).toBeGreaterThan(20);
  expect(streams).toEqual(streamsIn(file('replayed.pcap')));
});

testWith('tshark')("with loss, Wireshark's count of retransmissions agrees with ours", async () => {
  const sent = scratch()('sent.pcap');
  const options = { profile: 'http_simple.yaml', react: true, multiplier: 20, count: 60, impair: 'loss 3% delay 20ms' };
  const { connections } = await run({ ...options, sent });
  const repeated = tshark(sent, 'tcp.analysis.retransmission or tcp.analysis.out_of_order');
  expect([connections.completed, connections.retransmitted > 30]).toEqual([60, true]);
  expect(repeated).toHaveLength(connections.retransmitted);
});

test('replayed templates mix with those that react, in time order, and stay as they are', async () => {
  const reacted = await all(packets({ profile: await mixed() }));
  const replayed = await all(packets({ profile: await mixed({ react: false }) }));
  const of = (sent, name) =>
    sent
      .filter(({ template }) => template === name)
      .map(lineOf)
      .sort();
  expect(reacted.map(({ time }) => time)).toEqual(reacted.map(({ time }) => time).sort((a, b) => a - b));
  for (const name of [UDP, DNS]) expect(of(reacted, name)).toEqual(of(replayed, name));
  expect(of(reacted, HTTP)).not.toEqual(of(replayed, HTTP));
});

test('the shards together are the whole run', async () => {
  const options = { profile: await mixed({ jitter: '20%', vary: 'all' }), ports: 4, cores: 2, flip: 'addresses' };
  const shards = await Promise.all([0, 1, 2, 3].map((coreIndex) => linesOf({ ...options, coreIndex })));
  expect(shards.flat().sort()).toEqual((await linesOf(options)).sort());
});

test('--only and --only-port leave rows out, and change none', async () => {
  const options = { profile: await mixed(), flip: 'ports' };
  const whole = await all(packets(options));
  expect(await linesOf({ ...options, only: 'server' })).toEqual(whole.filter((each) => !each.fromClient).map(lineOf));
  expect(await linesOf({ ...options, onlyPort: 0 })).toEqual(whole.filter(({ port }) => port === 0).map(lineOf));
  const rows = await all(flows({ ...options, only: 'server' }));
  expect(new Set(rows.map(({ outcome, packetsToServer }) => `${outcome} ${packetsToServer}`))).toEqual(
    new Set(['completed 0']),
  );
});

test("a client's port stays taken while its connection lives", async () => {
  const generator = { clients_start: '16.0.0.1', clients_end: '16.0.0.1' };
  const profile = await loadProfile(
    profileData({ cps: 100_000 }, { generator, react: true, vary: 'port', duration: 0.3 }),
  );
  expect((await run({ profile })).connections.completed).toBeGreaterThan(29_000);
  await expect(run({ profile, impair: 'loss 100%' })).rejects.toThrow(/has no port left/);
});

test('the table, the summary and the device tell one story', async () => {
  const file = scratch();
  const options = { profile: await mixed(), impair: 'loss 5% delay 5ms' };
  const { summary, totals } = await run({ ...options, summary: true, flows: file('flows.jsonl') });
  const rows = readFileSync(file('flows.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  const sum = (column) => rows.reduce((total, row) => total + row[column], 0);
  const count = (outcome) => rows.filter((row) => row.outcome === outcome).length;
  const { connections, device, templates } = summary;
  expect([rows.length, sum('packets'), sum('lost'), sum('retransmitted')]).toEqual([
    totals.flows,
    totals.packets,
    device.lost,
    connections.retransmitted,
  ]);
  expect([count('completed'), count('no_answer'), count(null)]).toEqual([
    connections.completed,
    connections.failed.no_answer,
    2,
  ]);
  expect([connections.retransmitted > 0, connections.failed.no_answer > 0]).toEqual([true, true]);
  expect(templates.map((each) => each.connections.attempted)).toEqual([templates[0].flows, templates[1].flows, 0]);
  const longest = Math.max(...rows.map((row) => row.completion_time));
  expect(connections.completionTime.max).toBeCloseTo(longest, 6);
});

test('--nc cuts off what is open at the end of the duration', async () => {
  const { connections, totals } = await run({ profile: await mixed(), cutOff: true });
  expect(connections.failed.cut_off).toBeGreaterThan(2);
  expect([totals.seconds <= 0.51, totals.flows - totals.closedFlows]).toEqual([true, connections.failed.cut_off]);
});

test('hosts get through the NAT and the firewall without --learn-mode', async () => {
  const { connections, device, notices } = await run({
    profile: 'dns_and_http.yaml',
    react: true,
    multiplier: 10,
    count: 50,
    device: 'nat_firewall',
  });
  expect([connections.completed, device.lost, notices.filter(({ level }) => level === 'warning')]).toEqual([50, 0, []]);
});

test('latency probes run beside hosts', async () => {
  const { receiver, connections } = await run({
    profile: await mixed(),
    probeRate: 100,
    probeMode: 2,
    impair: 'delay 3ms',
  });
  expect(receiver.ports.map(({ errors, latency }) => [errors, latency.max.toFixed(4)])).toEqual([
    [0, '0.0030'],
    [0, '0.0030'],
  ]);
  expect([receiver.ports[0].m_tx_pkt_ok, connections.completed]).toEqual([50, connections.attempted]);
});

test('a tunnel keeps its headers, with sound lengths and checksums within and without', async () => {
  const profile = await loadProfile(
    profileData({ name: inPackage('cap2/vxlan_http.pcap'), tunnel: 'inner' }, { react: true }),
  );
  const frames = (await all(packets({ profile }))).map(({ frame }) => Buffer.from(frame));
  expect(
    new Set(
      frames.map(
        (frame) =>
          `${dissect(frame).ports[1]} ${dissect(frame, 64).isSound} ${dissect(frame).ip.readUInt16BE(2) + 14 === frame.length}`,
      ),
    ),
  ).toEqual(new Set(['4789 true true']));
  expect(frames.map((frame) => dissect(frame, 64).payload).join('')).toContain('HTTP/1.1 200 OK');
});

test('an imported capture runs, as sessions and as a whole', async () => {
  const file = scratch();
  await run({ profile: await mixed({ react: false }), count: 6, output: file('office.pcap') });
  const { length } = await all(flows({ profile: await mixed({ react: false }), count: 6 }));
  for (const style of [[], ['--whole']]) {
    await cli(['import', file('office.pcap'), '--out', file(`out${style}`), ...style]);
    const { connections } = await run({ profile: file(`out${style}/profile.yaml`), react: true });
    expect([connections.attempted, connections.completed]).toEqual([length, length]);
  }
});

test('a run without an output prints its connections, and the report charts them', async () => {
  const file = scratch();
  const { code, out } = await cli(['-f', 'http_simple.yaml', '--react', '--count', 3]);
  expect([code, out]).toEqual([
    0,
    expect.stringContaining('connections attempted 3, established 3, completed 3, failed 0'),
  ]);
  await cli(['-f', 'react_download.yaml', '--count', 1, '--device', 'lossy_wan', '--report', file('report.html')]);
  for (const title of ['Goodput', 'Retransmissions', 'Connections', 'Completion time'])
    expect(readFileSync(file('report.html'), 'utf8')).toContain(`<h2>${title}</h2>`);
});

test('-v 3 and a golden have the packets that are sent', async () => {
  const golden = scratch()('golden.pcap');
  const command = ['-f', 'http_simple.yaml', '--react', '--count', 2, '--golden', golden];
  const { out } = await cli([...command, '--update-golden', '-v', 3]);
  expect(out.match(/^ \d+ ,/gm)).toHaveLength((await readCapture(golden)).length);
  expect([(await cli(command)).code, (await cli([...command, '--seed', 2])).code]).toEqual([0, 1]);
});

test('fq_codel keeps the downloads from delaying the call', async () => {
  const latencyUnder = async (device) =>
    (await run({ profile: 'react_call.yaml', device })).device.templates[0].latency.p99;
  expect(await latencyUnder('home_fifo')).toBeGreaterThan(0.1);
  expect(await latencyUnder('home_fq_codel')).toBeLessThan(0.02);
});

test('a search counts the conversations that complete within --max-delay', async () => {
  const device = { device: [{ processor: { clock: '1MHz', cycles_per_packet: 1000, queue: 10_000 } }] };
  const options = {
    profile: 'dns.yaml',
    react: true,
    device,
    goals: ['ndr'],
    duration: 1,
    minLoad: 100,
    maxLoad: 2000,
  };
  const [strict, lax] = [
    await searchProfile({ ...options, maxDelay: 0.01 }),
    await searchProfile({ ...options, maxDelay: 1 }),
  ];
  expect([strict.connections, strict.ndr.throughput / 500, lax.ndr.throughput / 1000]).toEqual([
    true,
    expect.closeTo(1, 1),
    expect.closeTo(1, 1),
  ]);
});

test.each([
  ['-f dns.yaml --react --compat v3', /--react cannot be used with --compat v3/],
  ['-f react_download.yaml --compat v3', /react cannot be used with --compat v3/],
  ['-f dns.yaml --react --rx-check 16', /--rx-check numbers a template's packets/],
  ['-f dns.yaml --react --only client --device lossy_wan', /give --tap client/],
  ['-f imix_streams.yaml --react', /--react has no meaning for a stateless profile/],
  [`verify -f react_download.yaml ${DNS}`, /keep a capture of it with --sent/],
  ['search -f dns.yaml --device lossy_wan --max-delay 1s', /add --interfaces or --react/],
])('%s is refused', async (command, message) => {
  const { code, err } = await cli(command.split(' '));
  expect([code, err]).toEqual([2, expect.stringMatching(message)]);
});

test('check calls its counts estimates, and names what has no effect or is wrong', async () => {
  const file = scratch();
  const check = (top, ...flags) => cli(['check', profileFile(file, { name: HTTP }, top), ...flags]);
  expect((await check({ react: true })).out).toMatch(/packet counts.* are estimates/);
  expect((await check({ tcp: { ecn: true } })).out).toContain('tcp has no effect: no template reacts');
  expect((await check({ react: true }, '--for-trex')).err).toContain('TRex ignores "react"');
  expect((await check({}, '--for-trex', '--react')).err).toContain('TRex has no --react');
  expect((await check({ tcp: { congestion: 'bbr', timeout: 0 } })).err).toMatch(
    /expected cubic or reno.*expected a time above 0/s,
  );
});

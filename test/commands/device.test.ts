// A device in a whole run: the captures, the tables, the report and the prediction.
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkProfile, flows, loadProfile, packets, run } from '../../src/index.js';
import { HTTP, inPackage, profileData, scratch, UDP } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { all, cli, collector } from '../support/run.js';
import { testWith, tshark, UNSOUND } from '../support/tools.js';

const MIX = { profile: inPackage('cap2/dns_and_http.yaml'), multiplier: 60, duration: 1, ports: 4, cores: 2 };
const ROUGH = {
  device: [{ link: { rate: '15mbit', queue: 20 } }],
  impair: 'loss 2% duplicate 2% corrupt 2% delay 30ms 4ms',
};

function rowsOf(file) {
  const [names, ...rows] = readFileSync(file, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => line.split(','));
  return rows.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]])));
}

async function capture(options, name = 'output') {
  const target = collector();
  await run({ ...options, [name]: target });
  return target.bytes();
}

test.each(['plugin_payload.yaml', 'tunnel.yaml', 'imix_streams.yaml'])(
  '--sent is the run without a device, and a delay only moves %s in time and to the other port',
  async (name) => {
    const plain = { profile: name, duration: 2, format: 'pcapng' };
    const original = await capture(plain);
    expect((await capture({ ...plain, ...ROUGH }, 'sent')).equals(original)).toBe(true);
    const [sent, arrived] = await Promise.all(
      [original, await capture({ ...plain, impair: 'delay 1s' })].map(readCapture),
    );
    const isMoved = ({ frame, time, port }, index) =>
      frame.equals(sent[index].frame) &&
      Math.abs(time - sent[index].time - 1) < 2e-9 &&
      port === (sent[index].port ^ 1);
    expect([sent.length > 0, arrived.filter(isMoved).length]).toEqual([true, sent.length]);
  },
);

test('the summary, the capture, the tables and the library tell one story', async () => {
  const file = scratch();
  const outputs = {
    output: file('out.pcapng'),
    table: file('table.csv'),
    flows: file('flows.csv'),
    json: file('run.json'),
  };
  const { device, totals } = await run({ ...MIX, ...ROUGH, ...outputs });
  const [table, conversations] = [rowsOf(outputs.table), rowsOf(outputs.flows)];
  const count = (column, text) => table.filter((row) => row[column].includes(text)).length;
  expect(
    Math.min(device.duplicated, device.reordered, device.damaged, device.stages[0].drops.queue_full),
  ).toBeGreaterThan(50);
  expect(JSON.parse(readFileSync(outputs.json, 'utf8')).device).toEqual(device);
  expect((await run({ ...MIX, ...ROUGH })).device).toEqual(device);
  expect((await readCapture(outputs.output)).length).toBe(device.arrived + device.duplicated);
  expect(device).toMatchObject({
    sent: totals.packets,
    arrived: count('fate', 'arrived'),
    ...Object.fromEntries(['duplicated', 'reordered', 'damaged'].map((fault) => [fault, count('faults', fault)])),
    stages: [
      { drops: { queue_full: count('fate', 'link:queue_full') } },
      { drops: { loss: count('fate', 'impair:loss') } },
    ],
  });

  await run({ ...MIX, table: file('plain-table.csv'), flows: file('plain-flows.csv') });
  const without = (name, columns) =>
    readFileSync(file(name), 'utf8').replace(new RegExp(`(,[^,\n]*){${columns}}$`, 'gm'), '');
  expect(without('table.csv', 3) === without('plain-table.csv', 0)).toBe(true);
  expect(without('flows.csv', 3) === without('plain-flows.csv', 0)).toBe(true);
  const lost = {};
  for (const { fid, direction, fate } of table)
    if (fate !== 'arrived') lost[fid + direction] = (lost[fid + direction] ?? 0) + 1;
  const expected = conversations.map(({ flow }) =>
    [lost[`${flow}to_server`] ?? 0, lost[`${flow}to_client`] ?? 0].join(),
  );
  expect(conversations.map((row) => [row.lost_to_server, row.lost_to_client].join())).toEqual(expected);
  expect((await all(flows({ ...MIX, ...ROUGH }))).map((flow) => [flow.lostToServer, flow.lostToClient].join())).toEqual(
    expected,
  );

  const [listed, plain] = [await all(packets({ ...MIX, ...ROUGH })), await all(packets(MIX))];
  const differs = ({ fate, arrival, faults, frame }, index) =>
    fate !== table[index].fate ||
    Math.abs(arrival - table[index].arrival) > 1e-6 ||
    faults.join(' ') !== table[index].faults ||
    Buffer.compare(frame, plain[index].frame);
  expect([listed.length, listed.filter(differs)]).toEqual([table.length, []]);
});

test('a golden holds what arrives, and the seed changes it', async () => {
  const golden = scratch()('golden.pcap');
  const flags = ['-f', MIX.profile, '-d', 2, '--impair', 'loss 20%', '--impair', 'delay 5ms', '--golden', golden];
  expect((await cli([...flags, '--update-golden'])).out).toMatch(
    /\nsent \d+, arrived \d+, lost \d+ \(\d\d.*\nlatency min 5 ms/,
  );
  expect([(await cli(flags)).code, (await cli([...flags, '--seed', 2])).code]).toEqual([0, 1]);
});

test.each([
  [['--impair', 'loss 1%', '-c', 2, '--core_index', 0], 'threads share it'],
  [['--impair', 'rate 1bit 0 1 65535', '-d', 1], 'after the limit of 4,294,967,295 s'],
])('%j is refused, and writes nothing', async (flags, message) => {
  const output = scratch()('out.pcap');
  expect(await cli(['-f', MIX.profile, '-o', output, ...flags])).toMatchObject({
    code: 2,
    err: expect.stringContaining(message),
  });
  expect(existsSync(output)).toBe(false);
});

testWith('tshark')('tshark finds nothing wrong behind a router, a firewall and a NAT', async () => {
  const output = scratch()('out.pcap');
  const device = [{ router: { mtu: 1500 } }, 'firewall', { nat: { addresses: '203.0.113.0/30', randomize_seq: true } }];
  const { device: result, notices } = await run({ ...MIX, multiplier: 5, ports: 2, device, output });
  expect([result.forward.lost, result.back.arrived]).toEqual([0, 0]);
  expect(notices.at(-1).message).toContain('--learn-mode');
  expect(tshark(output, `ip.src == 203.0.113.0/30 and not (${UNSOUND})`).length).toBe(result.arrived);
});

test.each([
  ['link', { rate: '100mbit', queue: 'unlimited' }],
  [
    'processor',
    {
      cores: 2,
      clock: '1GHz',
      cycles_per_packet: 9000,
      cycles_per_byte: 3,
      cycles_per_flow: 50_000,
      queue: 'unlimited',
    },
  ],
])('half the -m that check predicts keeps a %s half busy', async (kind, settings) => {
  const profile = await loadProfile(
    profileData([{ name: HTTP, cps: 1, cap_ipg: false, ipg: 10, rtt: 10 }, { cps: 9 }], { duration: 3 }),
  );
  const device = [{ [kind]: settings }];
  const { mix, costliest } = (await checkProfile({ profile, device, multiplier: 7 })).device;
  const { stages } = (await run({ profile, device, multiplier: mix.multiplier / 2 })).device;
  expect([mix.stage, costliest.template, costliest.multiplier < mix.multiplier / 2]).toEqual([kind, HTTP, true]);
  expect(stages[0].utilisation).toBeCloseTo(0.5, 1.6);
});

test("a gigabit link is predicted to take Ethernet's 1,488,095 smallest frames a second", async () => {
  const profile = await loadProfile(profileData({ name: UDP, cps: 1000 }));
  const { device, lines } = await checkProfile({ profile, device: [{ link: { rate: '1gbit' } }] });
  expect(Math.floor(device.mix.packetsPerSecond)).toBe(1_488_095);
  expect(lines.join('\n')).toMatch(/Bottleneck: +link \(forward from port 0\).*\n +Full at: +-m 1488 /);
});

test("the report's charts add up to the counts, also when the device outlasts the run", async () => {
  const report = scratch()('report.html');
  const { device, totals } = await run({
    ...MIX,
    multiplier: 10,
    device: [{ link: { rate: '8kbit', queue: 100 } }],
    report,
  });
  const charts = [...readFileSync(report, 'utf8').matchAll(/application\/json">(.*?)<\/script>/g)].map((match) =>
    JSON.parse(match[1]),
  );
  const integral = ({ x, series }, index) =>
    series[index].values.slice(0, -1).reduce((sum, value, at) => sum + value * (x[at + 1] - x[at]), 0);
  const [forward, back, loss, backlog, latency] = charts;
  expect((integral(forward, 0) + integral(back, 0)) / 8 / totals.bytes).toBeCloseTo(1, 6);
  expect(integral(loss, 0) / device.lost).toBeCloseTo(1, 6);
  expect(Math.max(...backlog.series[0].values)).toBe(100);
  expect(Math.max(...latency.series.flatMap(({ values }) => values))).toBeCloseTo(device.latency.max, 4);
  expect([forward.x.length <= 1001, forward.x.at(-1) > 100]).toEqual([true, true]);
});

test.each([
  ['client', 0],
  ['server', 1],
])('--tap %s holds what that side sent and what arrived there, in the order of time', async (tap, side) => {
  const options = { ...MIX, ...ROUGH, format: 'pcapng' };
  const captures = [await capture(options, 'sent'), await capture(options), await capture({ ...options, tap })];
  const [sent, arrived, tapped] = await Promise.all(captures.map(readCapture));
  const rows = (packets) => packets.map(({ time, port, frame }) => `${time} ${port} ${frame.toString('base64')}`);
  const expected = [...arrived, ...sent].filter(({ port }) => (port & 1) === side).sort((a, b) => a.time - b.time);
  expect(expected.length).toBeGreaterThan(1000);
  expect(rows(tapped)).toEqual(rows(expected));
});

test('--tap without a device changes nothing, and says so', async () => {
  const plain = ['-f', inPackage('cap2/dns.yaml'), '-o', '-'];
  const { bytes, err } = await cli([...plain, '--tap', 'server']);
  expect(err).toContain('--tap has no effect without a device');
  expect(bytes.equals((await cli(plain)).bytes)).toBe(true);
});

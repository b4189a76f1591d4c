import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadProfile, run, searchProfile } from '../../src/index.js';
import { HTTP, profileData, scratch, UDP } from '../support/files.js';
import { cli } from '../support/run.js';

const profileOf = (templates = {}) => loadProfile(profileData(templates));
const link = { device: [{ link: { rate: '10mbit', queue: 20 } }] };

test("a connection fails when the packet table shows either side's first packet as lost", async () => {
  const profile = await profileOf([{}, { name: HTTP }, { name: UDP }]);
  const options = { profile, impair: 'loss 20%', count: 600, cores: 2 };
  const { log } = await searchProfile({ ...options, connections: true, goals: ['mrr'], maxLoad: 600 });

  const table = scratch()('packets.jsonl');
  await run({ ...options, multiplier: 200, table });
  const rows = readFileSync(table, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const flowOf = ({ client_ip, client_port, server_ip }) => `${client_ip} ${client_port} ${server_ip}`;
  const firsts = new Map(rows.toReversed().map((row) => [`${flowOf(row)} ${row.direction}`, row]));
  const failed = new Set([...firsts.values()].filter(({ fate }) => fate !== 'arrived').map(flowOf));
  expect(failed.size).toBeGreaterThan(100);
  expect(log[0]).toMatchObject({ due: 600, received: 600 - failed.size, packets: rows.length, time: 1 });
});

test('a device that loses only later packets carries every connection', async () => {
  const device = { device: [{ router: { mtu: 576 } }] };
  const options = { profile: await profileOf({ name: HTTP }), device, goals: ['ndr'], maxLoad: 200 };
  const [byPackets, byConnections] = [
    await searchProfile(options),
    await searchProfile({ ...options, connections: true }),
  ];
  expect([byPackets.ndr.lower, byConnections.ndr.lower, byConnections.connections]).toEqual([null, 200, true]);
  expect(byConnections.notices.map(({ message }) => message)).toEqual([expect.stringContaining('the highest load')]);
});

test('with a count, each trial has that many flows and lasts as long as they take to start', async () => {
  const { ndr, log, count, notices } = await searchProfile({ profile: await profileOf(), device: link, count: 8000 });
  expect([count, notices]).toEqual([8000, []]);
  for (const { load, sent, time, duration } of log) expect([sent, time, duration]).toEqual([16_000, 8000 / load, 1]);
  // A DNS answer has 89 bytes, and 24 more on the line.
  expect(Math.abs(ndr.throughput / (1e7 / (8 * (89 + 24))) - 1)).toBeLessThan(0.01);
});

test("an overload that a queue hides from short trials is the device's limit, and not this machine's", async () => {
  const { tst009, log } = await searchProfile({
    profile: await profileOf({ name: UDP }),
    device: { device: [{ link: { rate: '100kbit', queue: 160 } }] },
    goals: ['tst009'],
    duration: 60,
    maxLoad: 152,
  });
  const atUpper = log.filter(({ load }) => load === tst009.upper).map(({ lossRatio }) => lossRatio > 0);
  expect([atUpper, tst009.limitedByTester]).toEqual([[false, false, true, true], false]);
});

test('latency is also taken at the lowest load', async () => {
  const result = await searchProfile({ profile: await profileOf(), device: link, duration: 1, latency: true });
  const loads = [0.9, 0.5, 0.1].map((share) => share * result.pdr.throughput);
  expect(result.latencyTrials.map(({ load }) => load)).toEqual([...loads, result.min]);
});

test.each([
  ['dns.yaml --count 100000 -d 2', '-d: with --count'],
  ['dns.yaml --count 10', '--count: at'],
  ['dns.yaml --connections --only client', '--only: a connection needs'],
  ['imix_streams.yaml --connections', '--connections: it has no meaning'],
  ['imix_streams.yaml --count 100000', '--count: it has no meaning'],
])('search -f %s is refused', async (flags, message) => {
  const { code, err } = await cli(['search', '--device', 'gigabit_router', '-f', ...flags.split(' ')]);
  expect([code, err]).toEqual([2, expect.stringContaining(message)]);
});

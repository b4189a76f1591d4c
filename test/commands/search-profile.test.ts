import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { durationPastQueues } from '../../src/commands/search/trial-time.js';
import { checkProfile, loadProfile, run, searchProfile, trend } from '../../src/index.js';
import { HTTP, profileData, profileFile, scratch, UDP } from '../support/files.js';
import { cli, collector } from '../support/run.js';

const link = (settings = {}) => ({ device: [{ link: { rate: '10mbit', queue: 20, ...settings } }] });
const profileOf = (templates = {}, top = {}) => loadProfile(profileData(templates, top));
const messagesOf = ({ notices }) => notices.map(({ message }) => message).join('\n');

/** A DNS answer has 89 bytes, and 24 more on the line. */
const DNS_FLOWS_IN_10_MBIT = 1e7 / (8 * (89 + 24));

test.each([20, 300])('on a link with a queue of %d, NDR is within 1% of what the rate allows', async (queue) => {
  const result = await searchProfile({ profile: await profileOf(), device: link({ queue }) });
  const { unit, ndr, pdr } = result;
  expect(Math.abs(ndr.throughput / DNS_FLOWS_IN_10_MBIT - 1)).toBeLessThan(0.01);
  expect([unit, ndr.lower < ndr.upper, ndr.upper * 0.995 <= ndr.lower, pdr.lower >= ndr.lower]).toEqual([
    'flows/s',
    true,
    true,
    true,
  ]);
  expect(/trials last \d+ s/.test(messagesOf(result))).toBe(queue === 300);
  expect(ndr.packetsPerSecond).toBeCloseTo(2 * ndr.throughput, 6);
  expect(ndr.bitsPerSecond).toBeCloseTo(8 * (73 + 89) * ndr.throughput, 3);
});

test('a run with the -m of the result loses nothing, and one at the upper bound does', async () => {
  const options = { profile: await profileOf({ cps: 50 }), device: link(), duration: 1 };
  const { ndr } = await searchProfile({ ...options, goals: ['ndr'] });
  const lostAt = async (multiplier) => (await run({ ...options, multiplier, summary: true })).device.lost;
  expect([await lostAt(ndr.multiplier), (await lostAt(ndr.upper / 50)) > 0]).toEqual([0, true]);
});

test.each([
  [1, 100, [{ cps: 9 }, { name: HTTP }]],
  [2, 100, {}],
])('on a processor with %d cores, NDR is within 2% of what check predicts', async (cores, queue, templates) => {
  const processor = { cores, clock: '20MHz', cycles_per_packet: 900, cycles_per_flow: 20_000, queue };
  const options = { profile: await profileOf(templates, { duration: 100 }), device: { device: [{ processor }] } };
  const { ndr } = await searchProfile({ ...options, goals: ['ndr'] });
  const { mix } = (await checkProfile(options)).device;
  expect(Math.abs(ndr.multiplier / mix.multiplier - 1)).toBeLessThan(0.02);
});

test('streams are searched in packets a second, and a latency stream keeps its rate', async () => {
  for (const profile of ['imix_streams.yaml', 'latency_stream.yaml']) {
    const result = await searchProfile({ profile, device: link({ rate: '50mbit' }), goals: ['ndr'] });
    const { throughput, multiplier, bitsPerSecond } = result.ndr;
    const { totals } = await run({ profile, multiplier, duration: 1, limit: 0, summary: true });
    expect([result.unit, messagesOf(result).includes('steady load')]).toEqual(['packets/s', false]);
    expect(totals.packets / throughput).toBeCloseTo(1, 2);
    expect(Math.abs((bitsPerSecond + 8 * 24 * throughput) / 50e6 - 1)).toBeLessThan(0.01);
  }
});

test('RFC 2544 ends with trials of 60 s, and MRR is what gets through at the highest load', async () => {
  const profile = await profileOf({ name: UDP });
  const { rfc2544, mrr, ndr, log, max } = await searchProfile({
    profile,
    device: link({ rate: '1mbit', queue: 2 }),
    goals: ['rfc2544', 'mrr'],
  });
  const allowed = 1e6 / (8 * 84);
  expect([ndr, log.findLast(({ load }) => load === rfc2544.lower).duration]).toEqual([undefined, 60]);
  expect(log.slice(-10).map(({ load, duration }) => [load, duration])).toEqual(Array(10).fill([max, 1]));
  for (const { throughput } of [rfc2544, mrr]) expect(Math.abs(throughput / allowed - 1)).toBeLessThan(0.01);
});

test('repeats are run again only for a device that draws, and then with other draws', async () => {
  const trialsRun = async (impair) => {
    let count = 0;
    const options = { profile: await profileOf(), device: link({ rate: '2mbit' }), duration: 1, impair };
    const result = await searchProfile({ ...options, goals: ['pdr'], beforeTrial: () => count++ });
    const counts = result.log.filter(({ load }) => load === result.pdr.lower).map(({ received }) => received);
    return [count === result.trials, new Set(counts).size > 1];
  };
  expect([await trialsRun(undefined), await trialsRun('loss 0.1%')]).toEqual([
    [false, false],
    [true, true],
  ]);
});

test('a duplicate does not make up for a lost packet', async () => {
  const { log } = await searchProfile({ profile: await profileOf(), impair: 'loss 10% duplicate 10%', maxLoad: 5000 });
  expect(log[0].lossRatio).toBeGreaterThan(0.15);
});

test.each([
  ['flows that outlast a trial', [{ ipg: 2e6, rtt: 2e6 }, { cap_ipg: false }], {}, 'outlast a trial of 1 s'],
  ['a device that carries all', [], { maxLoad: '2kpps' }, 'carried the highest load, 1,000 flows/s'],
  ['flows that are limited', [{ limit: 10 }], {}, 'of a steady load'],
  [
    'a pool that is too small',
    [{}, { generator: { clients_end: '16.0.0.1', udp_aging: 5 } }],
    { device: link({ rate: '100mbit' }) },
    "NDR is this machine's limit",
  ],
  [
    'a table that a trial does not fill',
    [],
    { device: { device: [{ firewall: { max_flows: 3000, timeout: '30s' } }] }, maxLoad: 10_000 },
    'carries only 100 flows/s in the long run',
  ],
])('%s get a remark', async (_, profile, options, message) => {
  const result = await searchProfile({
    profile: await profileOf(...profile),
    device: link(),
    goals: ['ndr'],
    ...options,
  });
  expect(messagesOf(result)).toContain(message);
});

test.each([
  [0.004, 1, ''],
  [0.1, 20, 'trials last 20 s'],
  [3, 600, 'trials last 600 s'],
  [10, 1000, 'hold 10 s of traffic, which hides an overload of 1% in trials of 1,000 s'],
  [Infinity, 1, 'hold more than 16 s'],
])('queues of %d s get trials of %d s', async (wait, seconds, message) => {
  const notices = [];
  const loads = { equivalentsOf: () => ({ packetsPerSecond: 20_000 }) };
  const trial = async (_, duration) => ({ latency: { min: 0, max: Math.min(wait, duration) } });
  expect(await durationPastQueues(100, loads, trial, 1, (notice) => notices.push(notice))).toBe(seconds);
  expect([notices.length, messagesOf({ notices })]).toEqual([message ? 1 : 0, expect.stringContaining(message)]);
});

function commandLine(file, device = link()) {
  return ['search', '-f', profileFile(file, {}), '--device', file('device.yaml', stringify(device))];
}

test('the command prints a table or JSON, which trend reads, and writes a report', async () => {
  const file = scratch();
  const text = await cli([...commandLine(file), '--report', file('search.html')]);
  expect(text).toMatchObject({ code: 0, err: '' });
  expect(text.out).toMatch(/^goal +flows\/s +lower +upper +-m .*\nNDR +11,0\d\d .*\nPDR .*\n\nlatency at flows\/s/);
  expect(readFileSync(file('search.html'), 'utf8')).toMatch(/Loss against load.*Latency against load/s);

  const stored = [];
  for (const rate of ['10mbit', '10mbit', '8mbit']) {
    const { out } = await cli([...commandLine(file, link({ rate })), '--json']);
    stored.push(file(`${stored.length}.json`, out));
  }
  const bounds = { lower: expect.any(Number), upper: expect.any(Number), throughput: expect.any(Number) };
  const json = JSON.parse(readFileSync(stored[0], 'utf8'));
  expect(json).toMatchObject({ unit: 'flows/s', trials: json.log.length, ndr: bounds, pdr: bounds });
  expect([(await trend(stored.slice(0, 2))).regressed, (await trend(stored)).regressed]).toEqual([false, true]);
});

test('a device that fails at the lowest load gives exit code 1, and the reason', async () => {
  const file = scratch();
  const { code, out, err } = await cli([
    ...commandLine(file, { device: [{ nat: { addresses: '203.0.113.1' } }] }),
    ...['--max-load', '1000', '--json'],
  ]);
  expect([code, JSON.parse(out).ndr]).toMatchObject([1, { lower: null, throughput: null, multiplier: null }]);
  expect(err).toMatch(/--learn-mode.*there is no NDR/s);
});

test('progress names each trial, and an abort writes no report', async () => {
  const controller = new AbortController();
  const seen = [];
  const onProgress = ({ trial, unit }) =>
    trial < 3 ? seen.push(`${trial} ${unit}`) : controller.abort(new Error('enough'));
  const report = collector();
  const options = { profile: await profileOf(), device: link(), report, onProgress, signal: controller.signal };
  await expect(searchProfile(options)).rejects.toThrow('enough');
  expect([[...new Set(seen)], report.bytes().length]).toEqual([['1 flows/s', '2 flows/s'], 0]);
});

test.each([
  ['-m 100', '-m: the search chooses the rate itself'],
  ['--goal fast', '--goal: found "fast", expected ndr, pdr'],
  ['-d 0', '-d: found 0, expected a time above 0'],
  ['--max-load 50%', '--max-load: found "50%"'],
  ['--min-load 1gbps', 'is not below the highest'],
  ['--max-delay 1s', '--max-delay: it is for a real device'],
])('search %s is refused', async (flags, message) => {
  const { code, err } = await cli([...commandLine(scratch()), ...flags.split(' ')]);
  expect([code, err]).toEqual([2, expect.stringContaining(message)]);
});

test('a search needs a device', async () => {
  expect(await cli(['search', '-f', 'dns.yaml'])).toMatchObject({
    code: 2,
    err: expect.stringContaining('--device FILE'),
  });
});

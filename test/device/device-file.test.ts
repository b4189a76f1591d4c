import { readdirSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readDeviceObject } from '../../src/device/file/read-device.js';
import { loadProfile, run } from '../../src/index.js';
import { TIME_SPAN } from '../../src/options/kinds.js';
import { HTTP, inPackage, profileData, scratch } from '../support/files.js';
import { mutate, mutations, survives } from '../support/mutations.js';
import { cli, collector } from '../support/run.js';

const EVERY_KEY = `device:
  - router
  - firewall: { max_flows: 100, timeout: 30s }
  - nat: { addresses: [203.0.113.1-203.0.113.4, 192.0.2.0/28], timeout: 1min, randomize_seq: both, only: forward }
  - processor: { cores: 4, clock: 2GHz, cycles_per_packet: 900, cycles_per_flow: 20000, queue: 64kb,
      memory: { clock: 800MHz, cycles_per_byte: 0.5 } }
  - router: { mtu: 576 }
    only: back
  - link:
      rate: 10mbit
      delay: 2ms
      overhead: 20
      discipline: drr
      quantum: 600
      classes:
        - { name: web, template: 0, weight: 2, queue: unlimited }
        - { dscp: [ef, 10], vlan: 7 }
  - impair: loss gemodel 1% 30% delay 10ms 2ms 25% distribution pareto reorder 5% gap 3 duplicate 1% corrupt 1%
  - impair: { rate: 1gbit 4 48 5, limit: 100, loss: 1%, ecn: true }
  - router: { mtu: 1000, icmp: true, address: [192.0.2.77, "2001:db8::77"] }
  - tbf: { rate: 2mbit, burst: 16kb, latency: 300ms, peakrate: 5mbit, mtu: 1540 }
  - tbf: rate 2mbit burst 32kbit limit 9000
  - link: { rate: 1mbit, discipline: fq_codel, target: 4ms, interval: 80ms, ecn: false, quantum: 300 }
  - drop: { packets: [3, 17], of: data }
`;

const check = (...flags) => cli(['check', inPackage('cap2/dns.yaml'), ...flags]);
const checkText = (text) => check('--device', scratch()('box.yaml', text));

test.each([
  ['device:\n  - lnk: { rate: 1gbit }', /box.yaml:2:5: found "lnk".*the nearest is link/],
  ['device:\n  - link: { delay: 2ms }', /box.yaml:2:\d+: rate is missing/],
  ['device:\n  - link: { rate: fast }', /box.yaml:2:19: rate: found "fast", expected a rate/],
  ['device:\n  - link: { rate: 0bit, queue: 1.5 }', /rate: found "0bit"[\s\S]*queue: found "1.5"/],
  ['device:\n  - link:\n    rate: 1gbit', /box.yaml:3:5: found "rate" beside link; indent it/],
  ['device:\n  - router:\n    firewall:', /start each stage with a "-"/],
  [
    'device:\n  - link: { rate: 1gbit, classes: [{ template: dsn }] }',
    /box.yaml:2:48: .*no template or stream "dsn".*"dns.pcap"/,
  ],
  ['device:\n  - link: { rate: 1gbit, classes: [{ name: all }, { dscp: 1 }] }', /takes every packet/],
  ['device:\n  - nat: { addresses: [10.0.0.0/24, 10.0.0.9] }', /overlaps/],
  ['device:\n  - impair: loss 101%', /box.yaml:2:13: loss: found "101%"/],
  ['device:\n  - firewall: { only: both }', /expected forward or back/],
  [`device: [${'router, '.repeat(65)}]`, /limit of 64 stages/],
  ['- duration: 1\n  cap_info: []', /not a device file/],
  ['- link: { rate: 1gbit, discipline: codel, classes: [{ dscp: 1 }] }', /takes no classes/],
  ['- impair: netem loss 1%; tbf rate 1mbit burst 2k limit 2k', /give each a stage of its own/],
  ['- router: { icmp: true, address: [10.0.0.1, 10.0.0.2] }', /at most one of each/],
  ['stages: []', /device is missing/],
])('the file %j is refused', async (text, message) => {
  expect(await checkText(text)).toMatchObject({ code: 2, out: '', err: expect.stringMatching(message) });
});

test.each([
  ['lss 1%', 'the nearest is loss'],
  ['loss 1 % 2% 3%', 'found "3%" after its last value'],
  ['delay', 'delay: found nothing'],
  ['delay -1ms', 'expected a time'],
  ['loss 1% loss 2%', 'given twice'],
  ['reorder 25%', 'reorder needs a delay'],
  ['delay 1ms gap 5', 'gap needs reorder'],
  ['delay 1ms distribution normal', 'needs a delay with a jitter'],
  ['loss state 60% 1% 1% 1% 60%', 'exceed 100%'],
  ['slot 1ms', 'not simulated'],
  ['tbf rate 1mbit burst 16kb', 'a latency or a limit'],
  ['tbf rate 1mbit burst 16kb latency 1ms limit 3000', 'give one of them'],
  ['tbf rate 1mbit burst 16kb limit 3000 peakrate 2mbit', 'needs the size of its bucket'],
  ['tc qdisc add dev eth0 root fq_codel', 'a link with a discipline'],
  ['', 'no impairment'],
])('--impair %j is refused', async (words, message) => {
  const { code, err } = await check('--impair', words);
  expect([code, err]).toEqual([2, expect.stringMatching(new RegExp(`^error: --impair: .*${message}`))]);
});

test('doubtful units and unknown keys draw warnings, and a pasted tc command runs', async () => {
  const { code, out, err } = await checkText(
    '- link: { rate: 1gbps, delay: 20, quue: 5 }\n- impair: tc qdisc add dev eth0 root netem drop 1%',
  );
  expect(code).toBe(0);
  expect(err).toMatch(/"1gbps" is read as 8 Gbit\/s[\s\S]*"20" is read as 20 µs[\s\S]*nearest known key here is queue/);
  expect(out).toMatch(/impair: +drop 1%/);
});

test.each([
  [{ rate: '1.5Mbit', delay: '1500usec', queue: '64KB' }, '1.5 Mbit/s, delay 1.5 ms, queue 65,536 bytes'],
  [{ rate: '1kibit', delay: '0.25s', queue: '8kbit' }, '1.02 kbit/s, delay 250 ms, queue 1,024 bytes'],
  [{ rate: 9600, delay: 0, queue: '1m' }, '9.6 kbit/s, queue 1,048,576 bytes'],
  [{ rate: '10 Gbit/s', delay: '80 ns', queue: '7p' }, '10 Gbit/s, delay 80 ns, queue 7 packets'],
])('the units of %j', (link, settings) => {
  expect(readDeviceObject({ device: [{ link }] }, () => {})[0].settings).toBe(settings);
});

test('flags, profiles and device files take the same times', async () => {
  expect((await check('-d', '500us')).out).toContain(' in 0.0005 s,');
  expect((await checkText('- firewall: { timeout: 2m }\n- nat: { addresses: 10.0.0.1, timeout: 1d }')).out).toMatch(
    /timeout 120 s[\s\S]*timeout 86,?400 s/,
  );
  expect(TIME_SPAN.parse('2m', {})).toBe(120);
  const bytesOf = async (template, top) => {
    const output = collector();
    await run({ profile: await loadProfile(profileData([template], top)), output });
    return output.bytes().toString('hex');
  };
  expect(await bytesOf({ cps: 1, rtt: '1.1ms', start: '500ms' }, { duration: '0.05min' })).toBe(
    await bytesOf({ cps: 1, rtt: 1100, start: 0.5 }, { duration: 3 }),
  );
});

test('the shipped devices run by their bare names, and they and every key meet the schema', async () => {
  const schema = JSON.parse(readFileSync(inPackage('schema/device.schema.json'), 'utf8'));
  const isValid = new Ajv({ allowUnionTypes: true }).compile(schema);
  const names = readdirSync(inPackage('devices'));
  for (const name of [...names, 'lossy-wan']) {
    const { code, err } = await check('--device', name);
    expect([code, err]).toEqual([0, expect.stringMatching(/^note: .*using the shipped .*\n$/)]);
  }
  expect(await checkText(EVERY_KEY)).toMatchObject({ code: 0, err: '' });
  const good = [EVERY_KEY, ...names.map((name) => readFileSync(inPackage('devices', name), 'utf8'))];
  const bad = ['device: [link: {}]', 'device: [lnk: {}]', 'device: [nat]', 'device: [{ router: {}, firewall: {} }]'];
  expect([...good, ...bad].map((text) => isValid(parse(text)))).toEqual([
    ...good.map(() => true),
    ...bad.map(() => false),
  ]);
  expect((await check('--device', 'lossy')).err).toContain('the nearest name is lossy_wan.yaml');
});

test('a damaged device file gives a sound run or one of our errors', async () => {
  const file = scratch();
  const profile = await loadProfile(profileData([{ name: HTTP, cps: 4 }, { cps: 9 }]));
  const words = EVERY_KEY.split(/(?<=[ \n])|(?=[,\n\]])/);
  const values = [
    '0 ',
    '1e99 ',
    '-1 ',
    '100% ',
    '1e17s ',
    '1bit ',
    '[] ',
    '{} ',
    '__proto__ ',
    'constructor ',
    '',
    '\n',
    ': ',
    '"',
    '68 ',
    '0.01 ',
  ];
  const change = fc.tuple(
    fc.noBias(fc.nat(words.length - 1)),
    fc.constantFrom(...values, ...words.filter((word) => /\d/.test(word))),
  );
  const action = async (changes, noise) => {
    const text = changes.reduce((all, [at, word]) => all.with(at, word), words).join('');
    const device = file('mutant.yaml', mutate(Buffer.from(text), noise));
    const json = collector();
    const { totals, device: result } = await run({ profile, device, json, output: collector() });
    const drops = result.stages.flatMap((stage) => Object.values(stage.drops));
    expect(drops.reduce((sum, count) => sum + count, result.arrived)).toBe(totals.packets);
    // JSON has no NaN or Infinity.
    expect(JSON.parse(json.bytes()).device).toEqual(result);
  };
  const noise = fc.oneof(fc.constant([]), mutations(EVERY_KEY.length));
  await survives([fc.array(change, { maxLength: 2 }), noise], action, ['result', 'refusal']);
});

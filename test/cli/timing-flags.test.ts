import { expect, test } from 'vitest';
import { checkProfile } from '../../src/index.js';
import { DNS, profileFile, scratch } from '../support/files.js';
import { cli } from '../support/run.js';

const check = (flags, template = {}, top = {}) => cli(['check', profileFile(scratch(), template, top), ...flags]);

test.each([
  ['90s', 90],
  ['5m', 300],
  ['0.7h', 2520],
  ['1d', 86_400],
  ['250ms', 0.25],
  ['0x1d', 29],
])('-d %s is %d s', async (text, seconds) => {
  expect((await check(['-d', text])).out).toContain(` in ${seconds} s,`);
});

test.each([
  [['-d', '5 weeks'], /-d: found "5 weeks", expected .* 5m/],
  [['-m', '2gb'], /-m: found "2gb", expected .* 2gbps/],
  [['-m', '0pps'], /-m: found "0pps"/],
  [['-m', '50%'], /only for streams/],
  [['--count', '0'], /--count: found 0/],
  [['--count', '2.5'], /--count: found 2.5/],
  [['--arrivals', 'random'], /expected ticks or poisson/],
  [['--jitter', '20'], /--jitter: found "20", expected a percentage/],
  [['--jitter', '101%'], /--jitter: found "101%"/],
  [['--only', 'both'], /expected client or server/],
  [['--only-port', '2'], /--only-port: found 2, expected a whole number from 0 to 1/],
  [['--count', '1e12', '-m', '1e-3'], /would pass the limit/],
])('%j is refused', async (flags, pattern) => {
  expect(await check(flags)).toMatchObject({ code: 2, err: expect.stringMatching(pattern) });
});

test('the library takes a factor or a rate, not both', async () => {
  await expect(checkProfile({ profile: 'dns.yaml', multiplier: 2, rate: '1cps' })).rejects.toThrow(/give one of them/);
});

test.each([
  ['load: [[0, 1], [5, 1], [4, 1]]', '', '3:24: load: found the time 4 after 5'],
  ['load: [[0, 1], [5]]', '', '3:16: load: found a list of 1'],
  ['load: [[0, -1]]', '', '3:12: load: found "-1"'],
  ['load: [[0, 0], [9, 0]]', '', '3:7: load: every factor is 0'],
  ['load: []', '', '3:7: load: found an empty list'],
  ['jitter: 0.2', '', '3:9: jitter: found "0.2", expected a percentage'],
  ['count: 0', '', '3:8: count: found "0"'],
  ['count: 5', 'limit: 2', '3:8: count asks for 5 flows'],
  ['duration: 1', 'arrivals: often', '7:13: arrivals: found "often"'],
  ['duration: 1', 'start: 5\n  stop: 5', '8:9: stop: found 5, expected a time after'],
])('%s %s gets its line and column', async (top, own, message) => {
  const pools = '{clients_start: 1.0.0.1, clients_end: 1.0.0.9, servers_start: 2.0.0.1, servers_end: 2.0.0.9}';
  const text = `generator: ${pools}\ncap_ipg: true\n${top}\ncap_info:\n- name: ${DNS}\n  cps: 1\n  ${own}\n`;
  expect(await cli(['check', scratch()('p.yaml', text)])).toMatchObject({
    code: 2,
    err: expect.stringContaining(`p.yaml:${message}`),
  });
});

test.each([
  [['--start-time', 'now']],
  [['--count', 5]],
  [['--arrivals', 'poisson']],
  [['--jitter', '5%']],
  [['-m', '1gbps']],
  [['--only', 'client']],
  [['--only-port', 0]],
  [[], { start: 0.1 }],
  [[], { stop: 1 }],
  [[], { arrivals: 'poisson' }],
  [[], {}, { jitter: '5%' }],
  [[], {}, { count: 1 }],
  [[], {}, { load: [[0, 1]] }],
])('--compat v3 refuses %j %j %j', async (flags, template = {}, top = {}) => {
  const name = flags[0] ?? Object.keys({ ...template, ...top })[0];
  expect((await check(flags, template, top)).code).toBe(0);
  expect(await check([...flags, '--compat', 'v3'], template, top)).toMatchObject({
    code: 2,
    err: expect.stringMatching(new RegExp(`${name} .*cannot be used with --compat v3`)),
  });
});

test('check names every setting, and the keys that a flag overrides', async () => {
  const flags = [
    '--count',
    50,
    '--jitter',
    '7%',
    '--start-time',
    '2025-01-01',
    '--only',
    'client',
    '-m',
    '20cps',
    '--seed',
    2,
  ];
  const { out } = await check(flags, { arrivals: 'poisson', jitter: '1%', start: 1, stop: 9 }, { load: [[0, 2]] });
  for (const text of [
    'exactly 50 flows',
    'every cps times 20',
    'up to 2 times',
    'from 1 s until 9 s, Poisson arrivals, jitter ±7%',
    'Time 0 is 2025-01-01T00:00:00Z',
    "Only the clients' packets are written",
    'duration has no effect: --count',
    'jitter has no effect: --jitter',
  ])
    expect(out).toContain(text);
  expect(out).not.toContain('--seed');
});

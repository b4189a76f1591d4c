import { describe, expect, test } from 'vitest';
import { checkProfile, flows, run } from '../../src/index.js';
import { HTTP, UDP } from '../support/files.js';
import { all } from '../support/run.js';
import { optionsOf, summaryOf } from '../support/timing.js';

const messages = ({ notices }) => notices.map(({ message }) => message);
const SET_GAPS = { cap_ipg: false, duration: 10 };
const RAMP = [
  [0, 0],
  [4, 2],
  [6, 2],
  [9, 0],
];

test.each([
  ['many threads at a low rate', { ipg: 10 }, { duration: 4 }, { ports: 4, cores: 16 }],
  [
    'a rare template on many threads',
    [
      { cps: 1500, ipg: 1e5 },
      { name: HTTP, cps: 0.1, ipg: 10 },
    ],
    {},
    { cores: 64 },
  ],
  ['a load curve', { cps: 500, ipg: 1e6 }, { load: RAMP }, {}],
  ['a load curve and --nc', { cps: 500, ipg: 3e6 }, { load: RAMP, duration: 7 }, { cutOff: true }],
  ['repeating flows under a load curve', { cps: 500, ipg: 1000, limit: 50 }, { load: RAMP }, {}],
  [
    'windows that do not overlap',
    [
      { cps: 500, ipg: 1e6, stop: 3 },
      { cps: 900, ipg: 5e5, start: 6, stop: 8 },
    ],
    {},
    {},
  ],
  ['Poisson arrivals and jitter', { cps: 2000, ipg: 2e6 }, { arrivals: 'poisson', jitter: '10%' }, { cores: 2 }],
  [
    'a count',
    [
      { cps: 300, ipg: 1e6 },
      { name: UDP, cps: 100, ipg: 1, limit: 9 },
    ],
    {},
    { count: 12_000 },
  ],
])('check predicts %s within 5%', async (_, templates, top, flags) => {
  const options = await optionsOf(templates, { ...SET_GAPS, ...top }, flags);
  const { expected, lines } = await checkProfile(options);
  const { totals, summary } = await run({ ...options, summary: true });
  const open = Number(/Open flows: +([\d,]+)/.exec(lines.join('\n'))[1].replaceAll(',', ''));
  expect(expected.flows / totals.flows).toBeCloseTo(1, 1);
  expect(expected.packets / totals.packets).toBeCloseTo(1, 1);
  expect(expected.seconds / totals.seconds).toBeCloseTo(1, 1);
  expect(open / summary.peakOpenFlows).toBeCloseTo(1, 1);
});

test('a run that its threads drag out says so, and an ordinary one does not', async () => {
  const warnings = async (flags) => messages(await run(await optionsOf({}, { duration: 4 }, flags)));
  expect(await warnings({ cores: 32 })).toEqual([
    expect.stringMatching(/last of 32 threads begins 31 s after the first.*starts 32 flows/),
  ]);
  expect(await warnings({ cores: 32, multiplier: 100 })).toEqual([]);
  expect(await warnings({ cores: 32, count: 4 })).toEqual([]);
});

describe('--active-flows', () => {
  const peak = (template, flags?) =>
    summaryOf({ cps: 1000, ipg: 10_000, ...template }, { ...SET_GAPS, duration: 3 }, { activeFlows: 1000, ...flags });

  test.each([{}, { name: HTTP }, { cap_ipg: true }])('it keeps that many flows of %o open', async (template) => {
    expect(await peak(template)).toMatchObject({ peakOpenFlows: expect.closeTo(1000, -1), warnings: [] });
  });

  test.each([
    [{ name: UDP }, {}, /about 1 will be open .* no flow has a gap/],
    [{ limit: 20 }, {}, /about 20 will be open .* limit/],
    [{}, { duration: 0.1 }, /only \d+ flows will start/],
  ])('it warns when that cannot be reached: %o %o', async (template, flags, pattern) => {
    expect((await peak(template, flags)).warnings).toMatchObject([{ message: expect.stringMatching(pattern) }]);
  });

  test('--compat v3 counts the gap behind the last packet, as TRex does', async () => {
    expect((await peak({}, { compat: 'v3' })).peakOpenFlows).toBeCloseTo(500, -1);
  });
});

describe('-m with a unit', () => {
  const mix = [
    { cps: 3, ipg: 10 },
    { name: HTTP, ipg: 10, vlan: { client: 5 } },
  ];

  test.each([
    ['20mbps', mix, ({ bytes }) => 8 * bytes, 20e6],
    ['20Mbpsl1', mix, ({ bytes, packets }) => 8 * (bytes + 24 * packets), 20e6],
    ['9kpps', mix, ({ packets }) => packets, 9000],
    ['800cps', mix, ({ flows }) => flows, 800],
    ['3kpps', { ipg: 20_000, limit: 50 }, ({ packets }) => packets, 3000],
  ])('%s is what the run sends', async (rate, templates, amount, wanted) => {
    const { totals, settings } = await summaryOf(templates, SET_GAPS, { rate });
    expect(amount(totals) / 10 / wanted).toBeCloseTo(1, 2);
    expect(settings.rate).toBe(rate);
  });

  test('a rate that repeating flows cannot reach is refused', async () => {
    await expect(summaryOf({ ipg: 20_000, limit: 50 }, SET_GAPS, { rate: '6kpps' })).rejects.toThrow(/below 5 kpps/);
  });
});

describe('reused TCP addresses and ports', () => {
  const pools = (clients, servers) => ({ clients_end: `16.0.0.${clients}`, servers_end: `48.0.0.${servers}` });
  const kept = { name: HTTP, keep_src_port: true };

  test.each([
    [kept, pools(2, 1), 2],
    [kept, pools(4, 6), 12],
    [{ ...kept, w: 2 }, pools(9, 9), 1],
    [{ ...kept, one_app_server: true, server_addr: '1.1.1.1' }, pools(5, 9), 5],
  ])('the warning comes with the first flow that repeats a tuple: %o %o', async (template, generator, most) => {
    for (const count of [most, most + 1]) {
      const options = await optionsOf(template, { generator }, { count });
      const tuples = new Set(
        (await all(flows(options))).map((flow) => [flow.clientIp, flow.clientPort, flow.serverIp].join()),
      );
      const expected = tuples.size < count ? [expect.stringContaining('--vary')] : [];
      expect(tuples.size).toBe(most);
      expect([messages(await run(options)), messages(await checkProfile(options))]).toEqual([expected, expected]);
    }
  });

  test('ports that wrap draw it only when the server is the same again, and UDP never does', async () => {
    const warns = async (name, servers, count) =>
      (await checkProfile(await optionsOf({ name, cps: 1000 }, { generator: pools(1, servers) }, { count }))).notices
        .length;
    expect([await warns(HTTP, 1, 62_977), await warns(HTTP, 1, 62_978), await warns(UDP, 1, 70_000)]).toEqual([
      0, 1, 0,
    ]);
    expect([await warns(HTTP, 2, 125_954), await warns(HTTP, 2, 125_955)]).toEqual([0, 1]);
  });
});

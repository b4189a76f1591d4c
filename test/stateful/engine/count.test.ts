import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkProfile, run } from '../../../src/index.js';
import { HTTP, UDP } from '../../support/files.js';
import { simulate } from '../../support/run.js';
import { microseconds, optionsOf, started, summaryOf } from '../../support/timing.js';

const flowsOf = (summary) => summary.templates.map(({ flows }) => flows);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const defined = (record) => Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined));

const anyTemplate = fc
  .record({
    cps: fc.constantFrom(0, 3, 10, 10, 47.5),
    limit: maybe(fc.integer({ min: 0, max: 9 })),
    arrivals: maybe(fc.constant('poisson')),
    jitter: maybe(fc.constant('30%')),
    start: maybe(fc.constantFrom(0.5, 1)),
    stop: maybe(fc.constantFrom(1.5, 3)),
  })
  .map(defined);
const anyLoad = maybe(
  fc.constantFrom(
    [
      [0, 0],
      [2, 3],
    ],
    [
      [1, 2],
      [1, 0],
      [2, 0],
      [2, 1],
    ],
  ),
);

test('exactly that many flows start, whatever the timing and the threads, and the shards add up to the whole', async () => {
  const shape = fc.record({
    templates: fc.array(anyTemplate, { maxLength: 3 }),
    arrivals: maybe(fc.constant('poisson')),
    load: anyLoad,
    count: fc.integer({ min: 1, max: 150 }),
    cores: fc.integer({ min: 1, max: 5 }),
    seed: fc.nat(),
  });
  const property = fc.asyncProperty(shape, async ({ templates, arrivals, load, ...options }) => {
    const profile = [[...templates, { cps: 10 }], defined({ arrivals, load })];
    const key = ({ time, flow, frame }) => `${time} ${flow} ${frame.toString('hex')}`;
    const whole = await simulate(...profile, options);
    const shards = [];
    for (let coreIndex = 0; coreIndex < options.cores; coreIndex++)
      shards.push(...(await simulate(...profile, { ...options, coreIndex })));
    expect(new Set(whole.map(({ flow }) => flow)).size).toBe(options.count);
    expect(shards.sort((a, b) => a.time - b.time).map(key)).toEqual(whole.map(key));
    // No flow is left without its answer, not even one that repeats.
    expect(whole.filter(({ fromClient }) => fromClient)).toHaveLength(whole.length / 2);
    expect((await checkProfile(await optionsOf(...profile, options))).expected.flows).toBe(options.count);
  });
  await fc.assert(property, { numRuns: 60 });
});

test('templates of equal rates start equally often when the count is a multiple of their number', async () => {
  const shape = fc.record({
    templates: fc.integer({ min: 1, max: 7 }),
    each: fc.integer({ min: 1, max: 40 }),
    cps: fc.constantFrom(0.37, 1, 1000),
    limit: fc.constantFrom(undefined, undefined, 40),
    cores: fc.integer({ min: 1, max: 6 }),
    arrivals: fc.constantFrom('ticks', 'poisson'),
  });
  const property = fc.asyncProperty(shape, async ({ templates, each, cps, limit, ...options }) => {
    const list = new Array(templates).fill(defined({ name: UDP, cps, limit }));
    const summary = await summaryOf(list, {}, { ...options, count: templates * each });
    expect(flowsOf(summary)).toEqual(new Array(templates).fill(each));
  });
  await fc.assert(property, { numRuns: 80 });
});

test("the profile's count is multiplied by -m, and -d or --count replaces it", async () => {
  const profile = [[{}, {}, {}], { duration: undefined, count: 3 }];
  expect(flowsOf(await summaryOf(...profile))).toEqual([1, 1, 1]);
  expect(flowsOf(await summaryOf(...profile, { multiplier: 1000, cores: 7 }))).toEqual([1000, 1000, 1000]);
  expect(flowsOf(await summaryOf(...profile, { multiplier: 5, count: 6 }))).toEqual([2, 2, 2]);
  expect(sum(flowsOf(await summaryOf(...profile, { duration: 10.1 })))).toBe(30);
});

test.each(['ticks', 'poisson'])(
  'with %s, the flows are the first ones of a longer run, and -d may end it first',
  async (arrivals) => {
    const templates = arrivals === 'ticks' ? [{ cps: 70 }, { name: UDP, cps: 3 }] : { cps: 73 };
    const long = await started(templates, { arrivals }, { duration: 2 });
    expect(await started(templates, { arrivals }, { count: 100 })).toEqual(long.slice(0, 100));
    expect(await started(templates, { arrivals }, { count: 100, duration: 2 })).toEqual(long.slice(0, 100));
    expect(await started(templates, { arrivals }, { count: 1000, duration: 2 })).toEqual(long);
  },
);

test('unequal rates share a count in proportion', async () => {
  const summary = await summaryOf([{ cps: 30 }, { cps: 10 }], {}, { count: 4000, arrivals: 'poisson', cores: 3 });
  expect(flowsOf(summary)).toEqual([3000, 1000]);
  expect(summary.settings).toMatchObject({ count: 4000, arrivals: 'poisson', duration: expect.closeTo(100, 1) });
  expect(summary.totals.seconds).toBeCloseTo(100, 0);
});

test('repeating flows go on until the last flow starts, and --nc cuts the open ones off there', async () => {
  const times = async (...profile) => (await simulate(...profile)).map(({ time }) => microseconds(time) / 1000);
  const sent = await simulate([{ name: UDP, cps: 10, limit: 1 }, { name: UDP }], {}, { count: 4 });
  expect(sent.at(-1).flow).toBe('4');
  expect(sent.filter(({ flow }) => flow === '1').length).toBeGreaterThan(20);
  expect(await times({ ipg: 1_500_000 }, { cap_ipg: false }, { count: 3, cutOff: true })).toEqual([
    10, 1510, 2010, 3010,
  ]);
});

test('a count that cannot be reached is refused, unless a duration ends the run', async () => {
  const limited = (options) =>
    optionsOf(
      [
        { name: HTTP, limit: 3 },
        { cps: 2, start: 1, stop: 3 },
      ],
      {},
      options,
    );
  await expect(run(await limited({ count: 8 }))).rejects.toThrow(/--count asks for 8 flows, but .* only 7 start/);
  expect((await run(await limited({ count: 7 }))).totals.flows).toBe(7);
  expect((await run(await limited({ count: 8, duration: 9 }))).totals).toEqual(
    (await run(await limited({ duration: 9 }))).totals,
  );
});

import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decayed, minusLog } from '../../../src/base/portable-math.js';
import { LoadCurve } from '../../../src/stateful/engine/starts/load-curve.js';
import { HTTP, UDP } from '../../support/files.js';
import { simulate } from '../../support/run.js';
import { kolmogorov, mean, microseconds, started } from '../../support/timing.js';

const startsOf = (flows, name?) =>
  flows.filter(({ template }) => template === (name ?? template)).map(({ start }) => start);
const waitsOf = (times) => times.slice(1).map((time, index) => time - times[index]);
const exponential = (rate) => (wait) => 1 - Math.exp(-rate * wait);
const between = (times, from, until) => times.filter((time) => time >= from && time < until).length;

test('the portable functions agree with Math', () => {
  const property = fc.property(fc.double({ min: 2 ** -53, max: 0.999_999, noNaN: true }), (x) => {
    expect(minusLog(x) / -Math.log(x)).toBeCloseTo(1, 14);
    expect(decayed(37 * x) / -Math.expm1(-37 * x)).toBeCloseTo(1, 14);
  });
  fc.assert(property, { numRuns: 500 });
  expect([minusLog(1), decayed(0)]).toEqual([0, 0]);
});

describe('Poisson arrivals', () => {
  test.each([{ duration: 8 }, { duration: 8, cores: 5 }, { count: 9600, cores: 2 }])(
    "each template's waits are exponential and independent, with %o",
    async (options) => {
      const flows = await started(
        [{ cps: 500 }, { name: UDP, cps: 500 }, { name: HTTP, cps: 200 }],
        { arrivals: 'poisson' },
        options,
      );
      for (const [name, rate] of [
        [UDP, 500],
        [HTTP, 200],
        [undefined, 1200],
      ]) {
        const waits = waitsOf(startsOf(flows, name));
        const covariance = mean(waits.slice(1).map((wait, index) => (rate * wait - 1) * (rate * waits[index] - 1)));
        expect(kolmogorov(waits, exponential(rate))).toBeLessThan(1.95);
        expect(Math.abs(covariance) * Math.sqrt(waits.length)).toBeLessThan(3.5);
      }
    },
  );

  test('one flow each of many templates keeps the rate up to the end', async () => {
    const templates = Array.from({ length: 400 }, (_, index) => ({ name: UDP, cps: 0.1 + index * 1e-9 }));
    const flows = await started(templates, {}, { arrivals: 'poisson', count: 400 });
    expect(kolmogorov(startsOf(flows), (time) => time / 10)).toBeLessThan(1.95);
  });

  test('the times and factors of a seed are pinned, and another seed gives others', async () => {
    const hash = async (seed) => {
      const sent = await simulate(
        [{ cps: 50 }, { cps: 50 }],
        { arrivals: 'poisson', jitter: '20%' },
        { seed, cores: 2 },
      );
      return createHash('sha256')
        .update(sent.map(({ time, flow }) => `${time} ${flow}`).join())
        .digest('hex')
        .slice(0, 12);
    };
    expect(await hash(1)).toBe('876e71b23ecc');
    expect(await hash(2)).not.toBe(await hash(1));
  });
});

test('each kind of draw has a stream of its own', async () => {
  const top = { duration: 2, generator: { distribution: 'random' } };
  const of = async (key, templates, options) => (await started(templates, top, options)).slice(0, 50).map(key);
  const [pair, start, length] = [
    (flow) => flow.clientIp + flow.serverIp,
    (flow) => flow.start,
    (flow) => microseconds(flow.end - flow.start),
  ];
  const both = { arrivals: 'poisson', jitter: 0.5 };
  expect(await of(pair, { cps: 100 }, both)).toEqual(await of(pair, { cps: 100 }, {}));
  expect(await of(start, { cps: 100 }, both)).toEqual(await of(start, { cps: 100 }, { arrivals: 'poisson' }));
  expect(await of(length, { cps: 100 }, both)).toEqual(await of(length, { cps: 100 }, { jitter: 0.5 }));
});

test("jitter scales all of a flow's gaps by one factor, drawn evenly from its range", async () => {
  const sent = await simulate(
    [
      { name: HTTP, cps: 500, ipg: 1000, jitter: '20%' },
      { cps: 500, ipg: 1000 },
    ],
    { cap_ipg: false, duration: 1 },
  );
  const byFlow = new Map(sent.map(({ flow }) => [flow, []]));
  for (const packet of sent) byFlow.get(packet.flow).push(packet);
  const factors = [];
  for (const packets of byFlow.values()) {
    const gaps = waitsOf(packets.map(({ time }) => 1000 * time));
    expect(packets.every(({ flowPacket }, index) => flowPacket === index + 1)).toBe(true);
    expect(Math.max(...gaps) - Math.min(...gaps)).toBeLessThan(1e-9);
    if (packets[0].template === HTTP) factors.push(gaps[0]);
    else expect(gaps[0]).toBeCloseTo(1, 9);
  }
  expect(Math.max(...factors.map((factor) => Math.abs(factor - 1)))).toBeCloseTo(0.2, 2);
  expect(kolmogorov(factors, (factor) => (factor - 0.8) / 0.4)).toBeLessThan(1.95);
  expect(waitsOf(sent.map(({ time }) => time)).filter((wait) => wait < 0)).toEqual([]);
});

describe('load', () => {
  const load = [
    [0, 0],
    [2, 1],
    [4, 1],
    [4, 0],
    [5, 0],
    [5, 2],
    [6, 0],
  ];
  const areas = [0.25, 0.75, 1, 1, 0, 1, 0];

  test.each([1, 3])('the flows of each second are the area under the curve, on %i threads', async (cores) => {
    const times = startsOf(await started([{ name: UDP, cps: 300 }, { cps: 100 }], { load, duration: 7 }, { cores }));
    for (const [second, area] of areas.entries())
      expect(Math.abs(between(times, second, second + 1) - 400 * area)).toBeLessThanOrEqual(area > 0 ? 2 : 0);
  });

  test('Poisson arrivals follow it', async () => {
    const times = startsOf(await started({ name: UDP, cps: 2000 }, { load, duration: 7, arrivals: 'poisson' }));
    for (const [second, area] of areas.entries())
      expect(Math.abs(between(times, second, second + 1) - 2000 * area)).toBeLessThanOrEqual(
        4 * Math.sqrt(2000 * area),
      );
  });

  test('repeating flows follow it', async () => {
    const times = (await simulate({ name: UDP, cps: 400, limit: 4 }, { load, duration: 7 })).map(({ time }) => time);
    for (const [second, area] of areas.entries())
      expect(Math.abs(between(times, second, second + 1) - 400 * area)).toBeLessThanOrEqual(area > 0 ? 2 : 0);
  });

  test('the clock of any curve is the sum of its trapezoids, and can be read backwards', () => {
    const step = fc.tuple(fc.constantFrom(0, 0.5, 3), fc.constantFrom(0, 0.25, 1, 7));
    const property = fc.property(fc.array(step, { minLength: 1, maxLength: 6 }), (steps) => {
      let [time, area] = [1, 0.99 * steps[0][1]];
      const points = steps.map(([seconds, factor], index) => {
        time += seconds;
        area += (seconds * (factor + steps[Math.max(0, index - 1)][1])) / 2;
        return [time, factor, area];
      });
      const curve = new LoadCurve(points);
      for (const [at, , work] of points) expect(curve.workAt(at)).toBeCloseTo(work, 9);
      for (const part of [0, 0.1, 0.5, 0.93])
        expect(curve.workAt(curve.timeAt(part * area))).toBeCloseTo(part * area, 9);
    });
    fc.assert(property, { numRuns: 200 });
  });
});

describe('start and stop', () => {
  test.each([{}, { cores: 3 }, { arrivals: 'poisson' }])(
    'an incident keeps to its window and leaves the background alone, with %o',
    async (options) => {
      const flows = await started([{ cps: 30 }, { name: UDP, cps: 100, start: 2, stop: 4 }], { duration: 6 }, options);
      const incident = startsOf(flows, UDP);
      expect(between(incident, 2, 4)).toBe(incident.length);
      expect(Math.abs(incident.length - 200)).toBeLessThanOrEqual(options.arrivals ? 50 : 0);
      expect(startsOf(flows.filter(({ template }) => template !== UDP))).toEqual(
        startsOf(await started({ cps: 30 }, { duration: 6 }, options)),
      );
    },
  );

  test('a repeating flow starts no pass after the stop, and finishes the one it is in', async () => {
    const sent = await simulate(
      { cps: 10, limit: 1, ipg: 200_000, start: 1, stop: 1.7 },
      { cap_ipg: false, duration: 5 },
    );
    expect(sent.map(({ time }) => microseconds(time) / 1000)).toEqual([1000, 1200, 1300, 1500, 1600, 1800]);
  });

  test('every template meets every thread', async () => {
    const flows = await started(
      [
        { start: 0.1, cps: 20 },
        { name: UDP, start: 0.1, cps: 20 },
      ],
      {},
      { cores: 2 },
    );
    expect(new Set(flows.map(({ template, flow }) => `${template} ${flow.length}`)).size).toBe(4);
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GOALS, search } from '../../../src/index.js';
import { judgeLoad } from '../../../src/judge/search/seeker.js';
import { nearly, testReferenceCases } from '../../support/reference.js';

/** A device that is a formula. */
function formula({ capacity, buffer = 0, collapse = false, flows = 0, band = undefined, spike = undefined }) {
  let count = 0;
  return (load, duration) => {
    const sent = flows || Math.floor(load * duration + 0.5);
    const time = flows ? flows / load : duration;
    const rate = collapse && load > capacity ? (capacity * capacity) / load : capacity;
    let lost = Math.max(0, sent - Math.floor(rate * time) - buffer);
    if (band && load >= band.from && load <= band.to) lost += Math.ceil(sent * band.ratio);
    if (spike && ++count % spike.every === 0) lost += spike.lost;
    return { sent, received: Math.max(0, sent - lost), time };
  };
}

const RANGE = { min: 1000, max: 1e7 };

testReferenceCases('search', async ({ min, max, goals, device, rungs, results, trials, seconds, log }) => {
  const found = await search({ min, max, goals, trial: formula(device) });
  const rows = found.log.map(({ load, duration, sent, received }) => [load, duration, sent, sent - received]);
  expect(rows).toEqual(log.map(([load, duration, ...counts]) => [nearly(load), nearly(duration), ...counts]));
  expect(found).toMatchObject({ rungs, trials, finished: true, ...nearly({ results, seconds }) });
});

test('whatever the device and the goals, the bounds are bounds and lie within the width', async () => {
  const goal = fc.record({
    loss: fc.constantFrom(0, 0.005, 0.1),
    exceed: fc.constantFrom(0, 0.2, 0.5),
    width: fc.constantFrom(0.001, 0.005, 0.03, 0.3),
    final: fc.constantFrom(1, 5),
    sum: fc.constantFrom(5, 21),
    stages: fc.nat(3),
  });
  const device = fc.record({
    capacity: fc.integer({ min: 100, max: 2e7 }),
    buffer: fc.constantFrom(0, 1000, 100_000),
    collapse: fc.boolean(),
    spike: fc.option(fc.record({ every: fc.integer({ min: 2, max: 9 }), lost: fc.constant(3) }), { nil: undefined }),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(goal, { minLength: 1, maxLength: 3 }), device, async (goals, device) => {
      const { results, log } = await search({ ...RANGE, goals, trial: formula(device), timeLimit: Infinity });
      for (const [index, { lower, upper }] of results.entries()) {
        const verdictAt = (load) =>
          judgeLoad(
            log.filter((trial) => trial.load === load),
            goals[index],
          );
        if (lower === null) expect(upper).toBe(RANGE.min);
        else expect(verdictAt(lower)).toBe('lower');
        if (upper === null) expect(lower).toBe(RANGE.max);
        else expect(verdictAt(upper)).toBe('upper');
        if (lower && upper) expect((upper - lower) / upper).toBeLessThanOrEqual(goals[index].width);
      }
    }),
  );
});

test('NDR and PDR enclose a hard limit', async () => {
  const [ndr, pdr] = (await search({ ...RANGE, trial: formula({ capacity: 123_456 }) })).results;
  expect([ndr.lower <= 123_456, ndr.upper > 123_456, ndr.throughput]).toEqual([true, true, ndr.lower]);
  expect([pdr.lower <= 123_456 / 0.995, pdr.upper > 123_456 / 0.995]).toEqual([true, true]);
  expect(pdr.throughput).toBeCloseTo(Math.min(pdr.lower, 123_456), -1);
});

test('short trials can make an upper bound but no lower one, and eleven full ones decide', () => {
  const trials = (count, lossRatio, duration = 1) => Array(count).fill({ lossRatio, duration, time: duration });
  const verdicts = [
    trials(10, 0),
    trials(11, 0),
    trials(10, 0.1),
    trials(11, 0.1),
    trials(1000, 0, 0.5),
    trials(22, 0.1, 0.5),
    [...trials(22, 0.1, 0.5), ...trials(2, 0, 0.5)],
  ].map((each) => judgeLoad(each, GOALS.ndr));
  expect(verdicts).toEqual(['undecided', 'lower', 'undecided', 'upper', 'undecided', 'upper', 'undecided']);
});

test.each([
  [{ sent: 100, received: 104 }, 0.04],
  [{ sent: 90, received: 88, due: 100 }, 0.12],
  [{ sent: 0, received: 0 }, 0],
])('the loss ratio of %o is %d', async (outcome, ratio) => {
  const { log } = await search({ ...RANGE, trial: async () => outcome });
  expect(log[0].lossRatio).toBeCloseTo(ratio, 12);
});

test('repeats that are answered from memory still count as trials', async () => {
  const asked = [];
  const device = formula({ capacity: 50_000 });
  const trial = (load, duration) => device(load, duration, asked.push(load));
  const remembered = await search({ ...RANGE, trial, repeatable: true });
  expect(remembered).toEqual(await search({ ...RANGE, trial: device }));
  expect([new Set(asked).size, asked.length < remembered.trials / 3]).toEqual([asked.length, true]);
});

test('the time limit and an abort end a search', async () => {
  const trial = formula({ capacity: 50_000 });
  expect(await search({ ...RANGE, trial, timeLimit: 5 })).toMatchObject({ finished: false, trials: 5 });
  const controller = new AbortController();
  const onTrial = () => controller.abort(new Error('enough'));
  await expect(search({ ...RANGE, trial, onTrial, signal: controller.signal })).rejects.toThrow('enough');
});

test.each([
  [{ min: 5, max: 5 }, 'is not below the highest'],
  [{ min: undefined }, 'min: found null'],
  [{ goals: [] }, 'the list is empty'],
  [{ goals: [{ exceed: 1 }] }, 'goals[0].exceed: found 1'],
  [{ goals: [{ los: 0 }] }, 'the nearest known one is loss'],
  [{ trial: () => undefined }, 'returned no counts'],
  [{ trial: () => ({ sent: 5 }) }, "the trial's received"],
  [{ trial: () => ({ sent: 5, received: 5, time: 0 }) }, "the trial's time: found 0"],
])('%o is refused', async (options, message) => {
  await expect(search({ ...RANGE, trial: formula({ capacity: 1 }), ...options })).rejects.toThrow(message);
});

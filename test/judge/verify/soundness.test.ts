import { expect, test } from 'vitest';
import { judgeDrawn } from './drawn.js';

const [FIRST, RUNS] = [Number(process.env.BP_SIM_VERIFY_SEED ?? 0), Number(process.env.BP_SIM_VERIFY_RUNS ?? 120)];

test('verify gives the true counts or is inconclusive, and never passes a loss', { timeout: 600_000 }, async ({
  annotate,
}) => {
  const outcomes = [];
  for (let seed = FIRST; seed < FIRST + RUNS; seed++) outcomes.push(await judgeDrawn(seed));
  const share = (name) => outcomes.filter(({ outcome }) => outcome === name).length / RUNS;
  await annotate(`inconclusive ${share('inconclusive')}, like a device that does not duplicate ${share('twin')}`);
  expect(outcomes.filter(({ outcome }) => outcome === 'wrong' || outcome === 'unbalanced')).toEqual([]);
  expect(outcomes.filter(({ outcome, hidesLoss }) => hidesLoss && outcome !== 'twin')).toEqual([]);
  expect(share('right')).toBeGreaterThan(0.9);
});

// In each of these, the first or the last of some like packets suggest a wrong delay.
test.each([3119, 4461, 4808, 6059])('the pattern of times aligns the captures of seed %i', async (seed) => {
  expect(await judgeDrawn(seed)).toMatchObject({ outcome: 'right' });
});

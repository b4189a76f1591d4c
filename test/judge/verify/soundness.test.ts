import { expect, test } from 'vitest';
import { judgeDrawn } from './drawn.js';

const [FIRST, RUNS] = [Number(process.env.BP_SIM_VERIFY_SEED ?? 0), Number(process.env.BP_SIM_VERIFY_RUNS ?? 120)];

test('verify gives the true counts or is inconclusive, and never passes a loss', { timeout: 600_000 }, async ({
  annotate,
}) => {
  const outcomes = [];
  for (let seed = FIRST; seed < FIRST + RUNS; seed++) outcomes.push(await judgeDrawn(seed));
  const share = (name) => outcomes.filter(({ outcome }) => outcome === name).length / RUNS;
  await annotate(`inconclusive ${share('inconclusive')}, cancelled ${share('cancelled')}`);
  expect(outcomes.filter(({ outcome }) => outcome === 'wrong' || outcome === 'unbalanced')).toEqual([]);
  expect(outcomes.filter(({ outcome, hidesLoss }) => hidesLoss && outcome !== 'cancelled')).toEqual([]);
  expect(share('right')).toBeGreaterThan(0.9);
});

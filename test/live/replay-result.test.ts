import { expect, test } from 'vitest';
import { isConclusive } from '../../src/live/replay-result.js';

test.each([
  [{ lost: 5 }, 5, 0, false],
  [{ lost: 6 }, 5, 0, true],
  [{ lost: 15 }, 5, 0.01, false],
  [{ duplicated: 3 }, 3, 0, false],
  [{ duplicated: 3 }, 0, 0, true],
  [{ lost: 2, duplicated: 3 }, 5, 0, false],
  [{ lost: 3, duplicated: 3 }, 5, 0, true],
  [{ lost: 1, damaged: 1 }, 5, 0, true],
  [{}, 5, 0, true],
])('%o, with %d packets missed and a loss of %d allowed: conclusive is %s', (faults, missed, maxLoss, expected) => {
  const result = { sent: 1000, lost: 0, duplicated: 0, ...faults, failures: Object.keys(faults) };
  expect(isConclusive(result, { missed }, maxLoss)).toBe(expected);
});

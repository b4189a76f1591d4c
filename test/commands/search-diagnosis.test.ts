// Who is blamed for a search's upper bound on real interfaces.
import { expect, test } from 'vitest';
import { SearchDiagnosis } from '../../src/commands/search/diagnosis.js';
import { Loads } from '../../src/commands/search/loads.js';
import { GOALS } from '../../src/index.js';

test.each([
  ['the device', { deviceLoss: 0.1, longestLag: 0.001 }, false, []],
  ['a slow sender', { deviceLoss: 0, longestLag: 0.1 }, true, ["NDR is this machine's limit"]],
  ['a sender that stalls', { deviceLoss: 0.1, longestLag: 0.08 }, false, ['the sender stalled, for up to 80 ms']],
])('loss by %s', async (_, cause, limitedByTester, expected) => {
  const messages = [];
  const loads = await Loads.of({ profile: 'dns.yaml' }, () => {});
  const diagnosis = new SearchDiagnosis(loads, {}, ({ message }) => messages.push(message));
  const log = [
    ...Array(11).fill({ load: 1000, duration: 1, time: 1, due: 2000, lossRatio: 0, deviceLoss: 0 }),
    ...Array(11).fill({ load: 1005, duration: 1, time: 1, due: 2010, lossRatio: 0.1, ...cause }),
  ];
  const found = diagnosis.ofGoal('ndr', GOALS.ndr, { lower: 1000, upper: 1005, throughput: 1000 }, log, true);
  expect([found.limitedByTester, messages]).toEqual([
    limitedByTester,
    expected.map((text) => expect.stringContaining(text)),
  ]);
});

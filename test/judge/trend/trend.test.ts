import { expect, test } from 'vitest';
import { sumOf } from '../../../src/base/numbers.js';
import { Random } from '../../../src/base/random.js';
import { groupRuns, trend } from '../../../src/index.js';
import { scratch } from '../../support/files.js';
import { nearly, testReferenceCases } from '../../support/reference.js';
import { cli } from '../../support/run.js';

testReferenceCases('trend', async ({ runs, groups, bits }) => {
  expect((await trend(runs)).series).toMatchObject([nearly({ groups, bits })]);
});

/** Stretches of `[runs, mean]`, with noise of 0.5%. */
function history(...stretches) {
  const random = new Random(7, 0, 0);
  return stretches.flatMap(([runs, mean]) => Array.from({ length: runs }, () => mean * (1 + 0.005 * random.normal())));
}

const outline = (groups) => groups.map(({ start, label }) => [start, label]);

test('steps are found and labelled, and noise is not', async () => {
  const runs = history([30, 1000], [10, 900], [20, 1100]);
  expect(outline(await groupRuns(runs))).toEqual([
    [0, 'normal'],
    [30, 'regression'],
    [40, 'progression'],
  ]);
  const labels = (await groupRuns(runs, { lowerIsBetter: true })).map(({ label }) => label);
  expect(labels).toEqual(['normal', 'progression', 'regression']);
  expect(await groupRuns(history([200, 1000]))).toHaveLength(1);
});

test('a group has the mean, deviation and bits of all samples of its runs', async () => {
  const [group, ...others] = await groupRuns([[8191, 8185], 8188]);
  const deviation = Math.sqrt(6);
  const factors = [
    3 * 4,
    8192,
    (deviation + 1) * (deviation + 2),
    1 - 1 / 8193,
    2 * Math.PI,
    (deviation + 1) * 3 ** 0.5,
  ];
  expect(others).toEqual([]);
  expect(group).toMatchObject(nearly({ runs: 2, mean: 8188, deviation, bits: sumOf(factors, Math.log2) }));
});

test('progress rises to 1, and an abort is heard', async () => {
  const fractions = [];
  await trend(history([4, 10]), { onProgress: (fraction) => fractions.push(fraction) });
  expect(fractions).toEqual([1 / 16, 4 / 16, 9 / 16, 1]);
  await expect(groupRuns([1, 2], { signal: AbortSignal.abort(new Error('enough')) })).rejects.toThrow('enough');
});

const result = (ndr, pdr = ndr, unit = 'flows/s') =>
  JSON.stringify({ unit, ndr: { throughput: ndr }, pdr: { throughput: pdr } });

test('the command exits with 1 only while the latest group is a regression', async () => {
  const file = scratch();
  const names = history([8, 1000], [3, 800], [3, 1000]).map((ndr, day) => file(`${day}.json`, result(ndr, 1200)));
  const fallen = await cli(['trend', ...names.slice(0, 11)]);
  expect(fallen).toMatchObject({ code: 1, err: '' });
  expect(fallen.out).toMatch(
    /NDR in flows\/s, 11 runs\n.*\n.*0\.json +normal +8 .*\n.*8\.json +regression +3 .* -\d\d/,
  );
  expect(fallen.out).toContain('a regression for NDR.');
  const recovered = await cli(['trend', '--json', ...names]);
  const { regressed, series } = JSON.parse(recovered.out);
  expect([recovered.code, regressed, series.map(({ groups }) => groups.length)]).toEqual([0, false, [3, 1]]);
});

test('a failed search counts as 0, and a file may be a list of samples', async () => {
  const file = scratch();
  const failed = await cli(['trend', file('a.json', result(500)), file('b.json', result(null, 500))]);
  expect([failed.code, failed.err]).toEqual([1, expect.stringContaining('b.json: no NDR was found')]);
  const latency = file('latency.json', '\ufeff[10, [10.1, 9.9], 10, 20]');
  expect((await cli(['trend', latency])).code).toBe(0);
  expect((await cli(['trend', latency, '--lower-is-better'])).out).toMatch(/latency\.json\[3\] +regression/);
});

test.each([
  ['', 'b.json: the file is empty'],
  ['{\n"ndr": 5 5}', 'b.json:2:10: this is not JSON'],
  ['{"totals": {}}', 'b.json: found no ndr'],
  ['null', 'b.json: found no ndr'],
  [result(-1), 'b.json: ndr.throughput: expected a number of 0 or more'],
  [result(5, 5, 'packets/s'), 'b.json: the unit is "packets/s" here, and "flows/s" in'],
  ['[1, []]', 'b.json[1]: this run is not a number'],
  [result(0), 'every result is 0'],
])('the result %j is refused', async (content, message) => {
  const file = scratch();
  const { code, err } = await cli(['trend', file('a.json', result(0)), file('b.json', content)]);
  expect([code, err]).toEqual([2, expect.stringContaining(message)]);
});

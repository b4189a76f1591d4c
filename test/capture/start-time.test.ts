import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { instantText } from '../../src/capture/start-time.js';
import { run } from '../../src/index.js';
import { instantOf } from '../../src/options/start-time.js';
import { clockText } from '../../src/record/figures.js';
import { scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { collector } from '../support/run.js';
import { optionsOf } from '../support/timing.js';
import { testWith, tshark } from '../support/tools.js';

const busy = (options) => optionsOf({ cps: 40 }, { duration: 1.2, arrivals: 'poisson' }, options);

async function nanosecondsOf(options) {
  const output = collector();
  await run({ ...(await busy(options)), output });
  return (await readCapture(output.bytes())).map(
    ({ seconds, nanoseconds }) => BigInt(seconds) * 10n ** 9n + BigInt(Math.round(nanoseconds)),
  );
}

test.each([
  ['1700000000.000000001', '2023-11-14T22:13:20.000000001Z'],
  [1_700_000_000.123, '2023-11-14T22:13:20.123Z'],
  [new Date(1_700_000_000_120), '2023-11-14T22:13:20.120Z'],
  ['2024-02-29', '2024-02-29T00:00:00Z'],
  ['2024-02-29 23:59', '2024-02-29T23:59:00Z'],
  ['2024-03-01T05:30:00,5+05:30', '2024-03-01T00:00:00.500Z'],
  ['20240301T000000-0100', '2024-03-01T01:00:00Z'],
  [0, '1970-01-01T00:00:00Z'],
])('%s is %s', (time, text) => {
  expect(instantText(instantOf(time))).toBe(text);
});

test.each([
  'yesterday',
  '2023-02-29',
  '2024-01-01T25:00',
  '1969-12-31',
  '-1',
  '1.0000000001',
  '2600-01-01',
  '',
  Number.NaN,
])('%s is refused', async (startTime) => {
  await expect(run(await busy({ startTime }))).rejects.toThrow(/--start-time: found .*, expected now/);
});

test.each(['erf', 'pcap', 'pcap-ns', 'pcapng'])(
  'in %s every time is the undated one plus the start',
  async (format) => {
    const undated = await nanosecondsOf({ format });
    const fraction = fc.oneof(fc.constantFrom(0, 999_999_999), fc.nat(999_999_999));
    const property = fc.asyncProperty(fc.bigInt(0n, 2n ** 32n - 4n), fraction, async (seconds, drawn) => {
      const nanoseconds = format === 'pcap' ? drawn - (drawn % 1000) : drawn;
      const startTime = `${seconds}.${String(nanoseconds).padStart(9, '0')}`;
      const start = seconds * 10n ** 9n + BigInt(nanoseconds);
      const dated = await nanosecondsOf({ format, startTime });
      // ERF counts in 2^-32 s, so a time near half a nanosecond may be read as either neighbour.
      const slack = format === 'erf' && nanoseconds > 0 ? 1 : 0;
      expect(dated).toHaveLength(undated.length);
      expect(dated.filter((time, index) => Math.abs(Number(time - start - undated[index])) > slack)).toEqual([]);
    });
    await fc.assert(property, { numRuns: 15 });
  },
);

testWith('tshark')('Wireshark reads the same nanoseconds from ERF', async () => {
  const output = scratch()('out.erf');
  await run(await optionsOf({}, {}, { output, startTime: '2031-05-06T07:08:09.999999999Z' }));
  expect(tshark(output, 'frame.number == 1', ['frame.time_epoch'])).toEqual([['1935817690.009999999']]);
});

test('a time that the format cannot hold is refused, and one that it must round draws a warning', async () => {
  const late = { startTime: 2 ** 32 - 1 };
  for (const format of ['erf', 'pcap', 'pcap-ns'])
    await expect(nanosecondsOf({ ...late, format })).rejects.toThrow(/pass 2106-02-07T06:28:15Z.* write pcapng/);
  expect((await nanosecondsOf({ ...late, format: 'pcapng' })).at(-1) / 10n ** 9n).toBe(2n ** 32n);
  const { notices } = await run(await busy({ startTime: '1.0000001', format: 'pcap', output: collector() }));
  expect(notices).toMatchObject([{ level: 'warning', message: expect.stringContaining('rounded') }]);
});

test('the summary has the start, tables count from 0, and a golden is compared with its dates', async () => {
  const file = scratch();
  const before = Date.now();
  const { summary } = await run(await busy({ startTime: 'now', summary: true, table: file('now.csv') }));
  await run(await busy({ table: file('plain.csv') }));
  expect(Date.parse(summary.settings.startTime)).toBeGreaterThanOrEqual(before);
  expect(Date.parse(summary.settings.startTime)).toBeLessThanOrEqual(Date.now());
  expect(readFileSync(file('now.csv'), 'utf8')).toBe(readFileSync(file('plain.csv'), 'utf8'));

  const golden = file('golden.pcapng');
  await run(await busy({ startTime: '2025-01-01', golden, updateGolden: true }));
  const isSame = async (options) => (await run(await busy({ golden, ...options }))).comparison.same;
  expect([await isSame({ startTime: 1_735_689_600 }), await isSame({ startTime: 'now' })]).toEqual([true, false]);
  expect(await isSame({ startTime: 'now', ignore: ['start'] })).toBe(true);
});

test('the report is dated, for streams too, and its charts show the time of day', async () => {
  const [report, output] = [collector(), collector()];
  await run({ profile: 'imix_streams.yaml', startTime: '2025-12-31T23:59:58.25Z', report, output });
  expect((await readCapture(output.bytes()))[0].seconds).toBe(1_767_225_598);
  expect(report.bytes().toString()).toMatch(
    /data-start="2025-12-31T23:59:58.250Z".*time 0 is 2025-12-31T23:59:58.250Z/s,
  );
  expect([0, 0.75, 2].map((seconds) => clockText('2025-12-31T23:59:58.250Z', seconds))).toEqual([
    '23:59:58.25',
    '23:59:59',
    '01-01 00:00:00.25',
  ]);
});

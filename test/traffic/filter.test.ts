import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkProfile, flows, run } from '../../src/index.js';
import { HTTP, inPackage, profileFile, scratch, UDP } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { all, cli, simulate } from '../support/run.js';
import { optionsOf } from '../support/timing.js';

const TEMPLATES = [
  { cps: 40, dyn_pyload: [0, 1].map((pkt_id) => ({ pkt_id, pyld_offset: 4, len: 2 })) },
  { name: HTTP, cps: 10, jitter: '50%' },
  { name: UDP, cps: 20, limit: 4 },
  { cps: 20, limit: 4 },
  { name: inPackage('cap2/sip_short.pcap'), cps: 10, plugin_id: 2 },
];
const sumOf = (items, value) => items.reduce((sum, item) => sum + value(item), 0);

test('what is left is the same packets, and every total and table counts just those', async () => {
  const layout = fc.record({
    ports: fc.constantFrom(2, 4),
    flip: fc.constantFrom(undefined, 'ports', 'one-port'),
    cutOff: fc.boolean(),
  });
  const choice = fc.constantFrom(
    { only: 'client' },
    { only: 'server' },
    { onlyPort: 0 },
    { onlyPort: 1 },
    { onlyPort: 1, only: 'server' },
  );
  const property = fc.asyncProperty(layout, choice, async (flags, { only, onlyPort }) => {
    const options = await optionsOf(TEMPLATES, {}, { ...flags, only, onlyPort });
    const wanted = (await simulate(TEMPLATES, {}, flags)).filter(
      ({ port, fromClient }) => port === (onlyPort ?? port) && only !== (fromClient ? 'server' : 'client'),
    );
    const key = ({ number, frame, ...rest }) => JSON.stringify(rest) + frame.toString('hex');
    expect((await simulate(TEMPLATES, {}, { ...flags, only, onlyPort })).map(key)).toEqual(wanted.map(key));

    const { totals, summary } = await run({ ...options, summary: true });
    const rows = await all(flows(options));
    const bytes = sumOf(wanted, (packet) => packet.wireLength);
    expect(totals).toMatchObject({ packets: wanted.length, bytes, flows: rows.length });
    expect([sumOf(rows, (row) => row.packets), sumOf(rows, (row) => row.bytes)]).toEqual([wanted.length, bytes]);
    expect(sumOf(summary.templates, (template) => template.flows)).toBe(new Set(wanted.map(({ flow }) => flow)).size);
    if (!flags.cutOff) expect(totals.closedFlows).toBe(totals.flows);
  });
  await fc.assert(property, { numRuns: 25 });
});

test('random payloads stay the same across batches', async () => {
  const frames = async (only?) =>
    (await simulate({ ...TEMPLATES[0], cps: 9000 }, {}, { only })).filter(({ fromClient }) => !fromClient);
  const joined = (packets) => Buffer.concat(packets.map(({ frame }) => frame));
  expect(joined(await frames('server')).equals(joined(await frames()))).toBe(true);
});

test.each([{ only: 'server' }, { onlyPort: 2, ports: 4 }, { onlyPort: 0, flip: 'one-port' }])(
  'the forecasts hold with %o',
  async (flags) => {
    const options = await optionsOf(
      [
        { name: HTTP, cps: 101 },
        { name: UDP, cps: 202 },
      ],
      { duration: 10 },
      flags,
    );
    const { expected } = await checkProfile(options);
    const { totals, summary } = await run({ ...options, summary: true });
    expect(expected.packets / totals.packets).toBeCloseTo(1, 1);
    expect(expected.flows / totals.flows).toBeCloseTo(1, 1);
    for (const { expected, actual } of [...summary.ports, ...summary.templates])
      expect((expected.bitsPerSecond + 1) / (actual.bitsPerSecond + 1)).toBeCloseTo(1, 1);
    expect(summary.settings).toMatchObject(flags);
    expect(summary.peakOpenFlows).toBeLessThan(40);
  },
);

test('nothing is sent on a dummy port, and a note says so, but --compat v3 keeps all', async () => {
  const file = scratch();
  const platform = file('cfg.yaml', "- interfaces: ['01:00.0', 'dummy', dummy, '01:00.1']\n");
  const flags = ['-f', profileFile(file, { cps: 100 }), '--cfg', platform, '-o', file('out.pcapng')];
  const portsWritten = async () =>
    [...new Set((await readCapture(file('out.pcapng'))).map((record) => record.port))].sort();
  const { err, out } = await cli([...flags, '-v', 3, '--json', file('out.json')]);
  const { totals, settings } = JSON.parse(readFileSync(file('out.json'), 'utf8'));
  expect(err).toBe(`note: ${platform}:1:27: ports 1 and 2 are dummies, so nothing is sent there\n`);
  expect([await portsWritten(), settings.dummyPorts]).toEqual([
    [0, 3],
    [1, 2],
  ]);
  // The last columns of -v 3 are is_init, is_last, 0 and the thread.
  const rows = out.match(/,(?:1,0,0,0|0,1,0,1),\w+,\w+,\d+\n/g);
  expect([rows.length, out.match(/,0x/g).length]).toEqual([totals.packets, totals.packets]);
  expect((await cli([...flags, '--compat', 'v3'])).err).toBe('');
  expect(await portsWritten()).toEqual([0, 1, 2, 3]);
});

test('a choice that leaves nothing draws a warning', async () => {
  const { notices, totals } = await run(await optionsOf({}, {}, { only: 'client', onlyPort: 1 }));
  expect([totals.packets, notices]).toMatchObject([0, [{ message: expect.stringContaining('the run has none') }]]);
});

test('streams are kept or left out whole', async () => {
  const summaryWith = async (flags) => (await run({ profile: 'imix_streams.yaml', summary: true, ...flags })).summary;
  const [whole, kept, none] = [
    await summaryWith({}),
    await summaryWith({ onlyPort: 0 }),
    await summaryWith({ onlyPort: 1 }),
  ];
  expect([kept.totals, kept.templates.map(({ actual }) => actual)]).toEqual([
    whole.totals,
    whole.templates.map(({ actual }) => actual),
  ]);
  expect(none.totals).toMatchObject({ packets: 0, flows: 0 });
});

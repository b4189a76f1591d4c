import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { flows, loadProfile, run } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { dissect, readCapture } from '../support/frames.js';
import { all, cli } from '../support/run.js';
import { burst, send, stream, udp, variable } from '../support/streams.js';

const IMIX = ['-f', inPackage('stl/imix_streams.yaml')];
const asFile = (streams) => scratch()('profile.json', JSON.stringify(streams));

test("the docs' example prints what the docs say", async () => {
  const page = readFileSync(inPackage('docs/streams.md'), 'utf8');
  const [profile, printed] = ['yaml', 'text'].map((kind) => new RegExp(`\`\`\`${kind}\n([^]*?)\`\`\``).exec(page)[1]);
  expect((await cli(['-f', scratch()('sweep.yaml', profile), '--table', '-'])).out).toBe(printed);
});

test('the shipped profiles run by their bare names, are sound, and keep their bytes', async () => {
  const lines = [];
  for (const name of readdirSync(inPackage('stl')).sort()) {
    const { code, bytes, err } = await cli(['-f', name, '-l', 500, '-o', '-']);
    expect([code, err]).toEqual([0, expect.not.stringContaining('warning')]);
    expect((await readCapture(bytes)).every(({ frame }) => dissect(frame).isSound)).toBe(true);
    lines.push(`${createHash('sha256').update(bytes).digest('hex')}  stl/${name} -l 500\n`);
  }
  await expect(lines.join('')).toMatchFileSnapshot('../../sim-output/streams-sha256.txt');
});

test('every format, written at once with a golden and a table, holds the same trimmed frames', async () => {
  const file = scratch();
  const streams = [
    stream({ frame: udp(300), program: [variable('n', 2, 'random', 60, 300), { type: 'trim_pkt_size', name: 'n' }] }),
  ];
  const profile = await loadProfile(streams);
  const expected = (await send(streams, { limit: 50, port: 1 })).map(({ frame }) => frame.toString('hex'));
  const options = { profile, limit: 50, port: 1, golden: file('golden.pcapng'), table: file('table.csv') };
  await run({ ...options, updateGolden: true });
  for (const format of ['erf', 'pcap', 'pcap-ns', 'pcapng']) {
    expect((await run({ ...options, format, output: file('out') })).comparison.same).toBe(true);
    const records = await readCapture(file('out'));
    expect(records.map(({ frame }) => frame.toString('hex'))).toEqual(expected);
    expect(records[0].port).toBe(format.startsWith('pcap') && format !== 'pcapng' ? -1 : 1);
  }
  expect((await run({ ...options, seed: 2 })).comparison.same).toBe(false);
});

test('compat states the snap lengths of TRex, and merges cores by whole microseconds', async () => {
  const profile = asFile([
    stream({
      mode: { pps: 4e6 },
      program: [variable('v', 1, 'inc', 0, 9), { type: 'write_flow_var', name: 'v', pkt_offset: 42 }],
    }),
  ]);
  const capture = async (...flags) =>
    (await cli(['-f', profile, '-l', 4, '--pcap', '-o', '-', '--compat', 'v3', ...flags])).bytes;
  const merged = await capture('-c', 2);
  expect([merged, await capture(), await capture('-c', 2, '-n', 1)].map((bytes) => bytes.readUInt32LE(16))).toEqual([
    65_535, 2000, 2000,
  ]);
  expect((await readCapture(merged)).map(({ frame }) => frame[42])).toEqual([0, 2, 1, 3]);
});

test('without an output the run is counted, and only the default limit draws a note', async () => {
  expect(await cli(IMIX)).toMatchObject({
    code: 0,
    out: expect.stringMatching(/^5000 packets, 3 streams, \d+ bytes with FCS, .* not written\n$/),
    err: expect.stringMatching(/^note: the default limit/),
  });
  expect((await cli([...IMIX, '--limit', 5000])).err + (await cli(['-f', asFile([burst(5000)])])).err).toBe('');
});

test('a run that sends nothing writes an empty capture', async () => {
  const { code, bytes } = await cli(['-f', asFile([stream({ flags: 8 })]), '--pcap', '-o', '-']);
  expect([code, bytes.length]).toEqual([0, 24]);
});

test('-v 1 counts every core, even those that are not written', async () => {
  const output = scratch()('out.erf');
  const { out } = await cli([
    '-f',
    asFile([stream({ core_id: 0 }), stream()]),
    '-c',
    2,
    '-n',
    1,
    '-l',
    12,
    '-v',
    1,
    '-o',
    output,
  ]);
  expect(out).toMatch(
    /max PPS {4}: +2\.00 Kpps\nmax BPS L1 : +1\.34 Mbps\nmax BPS L2 : +1\.02 Mbps\nline util\. : +0\.01 {2}%/,
  );
  expect([...out.matchAll(/packets +: (\d+)/g)].map(([, count]) => count).join(' ')).toBe('6 0 6 6 4 2 12 4 8');
  expect(out).toContain(`written 2 packets to '${output}'`);
});

test('the summary, the report and check speak of streams', async () => {
  const report = scratch()('report.html');
  const flags = ['-m', '2400pps', '-l', 0, '-d', 0.9999];
  const summary = JSON.parse((await cli([...IMIX, ...flags, '--json', '-', '--report', report])).out);
  expect(summary.settings).toMatchObject({ stateless: true, limit: 0, port: 0, multiplier: 2, duration: 0.9999 });
  expect(summary.templates.map(({ name, packets, expected }) => [name, packets, expected.packetsPerSecond])).toEqual([
    ['small', 1400, 1400],
    ['medium', 800, 800],
    ['large', 200, 200],
  ]);
  const text = readFileSync(report, 'utf8').replace(/<(script|style)[^>]*>.*?<\/\1>|<[^>]*>/gs, ' ');
  expect(text).toContain('Mix by stream');
  expect(text).not.toMatch(/flow|template|conversation/i);
  expect((await cli(['check', ...IMIX, ...flags])).out).toMatch(
    /2,400 packets on port 0.*medium: 800 packets of 590 bytes/s,
  );
});

test('a frame without IP has empty ends in the table', async () => {
  const { out } = await cli(['-f', asFile([burst(1, { frame: Buffer.alloc(60) })]), '--table', '-']);
  expect(out.split('\n')[1]).toBe('1,0.000000,0,1,1,,,,to_server');
});

test('streams pass a device', async () => {
  const { device } = await run({ profile: IMIX[1], limit: 100, cores: 2, port: 1, impair: 'delay 3ms' });
  expect(device).toMatchObject({ sent: 100, arrived: 100, latency: { max: expect.closeTo(0.003, 6) } });
});

test.each([
  [[...IMIX, '--nc', '--ipv6', '-p', '--flows', '-'], /--nc, --ipv6, -p and --flows have no meaning for a stateless/],
  [[...IMIX, '-v', 3], /-v 3 has no meaning/],
  [[...IMIX, '-l', 1.5], /--limit: found 1.5/],
  [[...IMIX, '-l', 1, '--limit', 2], /disagree/],
  [[...IMIX, '-i', 2], /--port: found 2/],
  [['-f', inPackage('cap2/dns.yaml'), '-v', 1, '--limit', 5], /--limit has no meaning for a stateful/],
  [['-f', inPackage('cap2/dns.yaml'), '--sl'], /stream 1: packet: found no frame/],
])('refuses %j', async (args, message) => {
  expect(await cli(args)).toMatchObject({ code: 2, err: expect.stringMatching(message) });
});

test('there are no flows to iterate over', async () => {
  await expect(all(flows({ profile: IMIX[1] }))).rejects.toThrow(/no flows/);
});

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { importCapture, loadProfile, packets, run } from '../../src/index.js';
import { udpFrame } from '../../tools/templates/packets.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { DNS, profileData, scratch } from '../support/files.js';
import { all, captureOf, cli } from '../support/run.js';
import {
  clientAt,
  ftp,
  imported,
  inFragments,
  interleaved,
  phoneCall,
  refused,
  tftp,
  tunnelled,
  web,
} from './support.js';

const long = udpFrame(clientAt(43_000), serverAt(9), 'x'.repeat(300));
const MIXED = interleaved(
  web(40_100, 9000),
  ftp(),
  tftp(),
  phoneCall(),
  refused(),
  tunnelled(web(40_102)),
  inFragments(long, 1).toReversed(),
  [inFragments(long, 2)[1]],
);
const queries = (count) => Array.from({ length: count }, (_, at) => udpFrame(clientAt(33_000 + at), serverAt(9), 'q'));

/** The capture, the table and the flows of a run, which between them have every byte, time and name. */
async function outputsOf(profile, ...flags) {
  const file = scratch();
  const names = ['out.pcapng', 'table.csv', 'flows.csv'].map((name) => file(name));
  const [out, table, flows] = names;
  const { code, err } = await cli([
    '-f',
    profile,
    '-o',
    out,
    '--annotate',
    '--table',
    table,
    '--flows',
    flows,
    ...flags,
  ]);
  expect(code, err).toBe(0);
  return names.map((name) => readFileSync(name, 'latin1'));
}

async function expectAsImported(capture, ...flags) {
  const { profile } = await importCapture({ capture, folder: scratch()('out') });
  const before = readdirSync(dirname(capture));
  expect(await outputsOf(capture, ...flags)).toEqual(await outputsOf(profile, ...flags));
  expect(readdirSync(dirname(capture))).toEqual(before);
}

test.each([
  ['a file for each session', MIXED, ['-m', 3]],
  ['other flags', MIXED, ['--ipv6', '--mtu', 600, '--count', 30, '-c', 2]],
  ['hosts that react', MIXED, ['--react', '-m', 2]],
  ['indexed captures', [...MIXED, ...queries(1001)], ['-m', 2]],
])('a capture gives the bytes of its import: %s', async (_, frames, flags) => {
  await expectAsImported(scratch()('office.pcap', captureOf(frames)), ...flags);
});

test.each(['erf', 'pcap-ns', 'pcapng'])('%s is known by its content, also when it is compressed', async (format) => {
  const file = scratch();
  const output = file('first.yaml');
  await run({ profile: file('in.pcap', captureOf(MIXED)), arrivals: 'poisson', format, output });
  await expectAsImported(output);
  await expectAsImported(file('second.txt', gzipSync(readFileSync(output))));
});

test('text whose ninth byte is a type of ERF stays a profile', async () => {
  const text = `# ab\u2014 a profile\n${JSON.stringify(profileData({ name: DNS }))}`;
  for (const bytes of [Buffer.from(text, 'utf16le'), Buffer.from(text.replace('ab', 'abcd'))]) {
    expect(bytes[8] & 0x7f).toBe(20);
    expect((await loadProfile(scratch()('p.yaml', bytes))).templates).toMatchObject([{ path: DNS }]);
  }
});

test('a loaded capture serves any number of runs, while it stays the same', async () => {
  const capture = scratch()('office.pcap', captureOf(MIXED));
  const profile = await loadProfile(capture);
  const framesOf = async () => (await all(packets({ profile }))).map(({ frame }) => Buffer.from(frame));
  const [first, second] = await Promise.all([framesOf(), framesOf()]);
  expect(first).toHaveLength(MIXED.length);
  expect(second).toEqual(first);
  writeFileSync(capture, captureOf(MIXED.slice(1)));
  await expect(framesOf()).rejects.toThrow(/the file changed while it was imported/);
});

test('check, verify and search take a capture', async () => {
  const file = scratch();
  const [capture, output] = [file('office.pcap', captureOf(web(40_000))), file('out.pcap')];
  expect(await cli(['check', capture])).toMatchObject({ code: 0, out: expect.stringContaining('office-1-tcp-80') });
  await run({ profile: capture, multiplier: 5, output });
  expect((await cli(['verify', '-f', capture, '-m', 5, output])).code).toBe(0);
  expect((await cli(['verify', '-f', capture, '-m', 6, output])).code).toBe(1);
  const search = await cli(['search', '-f', capture, '--impair', 'rate 1mbit limit 50', '-d', 1]);
  expect(search.code, search.err).toBe(0);
  expect((await cli(['check', capture, '--for-trex'])).err).toContain('bp-sim import --for-trex');
});

test('the capture is never the output', async () => {
  const capture = scratch()('office.pcap', captureOf(MIXED));
  const { code, err } = await cli(['-f', capture, '-o', capture, '--force']);
  expect([code, err]).toEqual([2, expect.stringContaining('input')]);
  expect(readFileSync(capture).equals(captureOf(MIXED))).toBe(true);
});

test("messages count the capture's own packets, and name no line", async () => {
  const arp = Buffer.alloc(60).fill(Buffer.from([8, 6]), 12, 14);
  const frames = [arp, ...queries(2), Buffer.from(long).subarray(0, 100)];
  const { err } = await cli(['-f', scratch()('office.pcap', captureOf(frames)), '-o', scratch()('out.pcap')]);
  expect(err).toMatch(/office.pcap: left out 1 packet without IP.*first at packet 1/);
  expect(err).toMatch(/office.pcap: 1 packet, first at packet 4: cut short/);
});

test('a warning counts the sessions whose TCP lacks its SYN, unless hosts react', async () => {
  const frames = [...web(40_000), ...web(40_001).slice(1), ...web(40_002).slice(3), ...queries(1), web(40_003)[0]];
  const warning = /^2 of 5 sessions have TCP without a handshake, first from packet \d+, .* --react gives them/;
  const { warnings, file } = await imported(frames);
  expect(warnings).toEqual([expect.stringMatching(warning)]);
  expect((await imported(frames, { whole: true })).warnings).toEqual(warnings);
  expect((await imported(frames, { top: 1 })).warnings).toEqual([]);
  const warningsOf = async (options) =>
    (await run({ profile: file('in.pcap'), ...options })).notices.map(({ message }) => message);
  expect(await warningsOf({})).toEqual(warnings);
  expect(await warningsOf({ react: true })).not.toContain(warnings[0]);
});

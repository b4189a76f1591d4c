import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { RecordSorter } from '../../src/import/writing/record-sorter.js';
import { StagedFolder } from '../../src/import/writing/staging.js';
import { checkProfile, importCapture, packets } from '../../src/index.js';
import { udpFrame } from '../../tools/templates/packets.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { payloadText } from '../support/payloads.js';
import { all, captureOf, cli } from '../support/run.js';
import { clientAt, imported, tftp } from './support.js';

const SESSIONS = 1200;
const each = (make) => Array.from({ length: SESSIONS }, (_, at) => make(at));
const asks = () => each((at) => udpFrame(clientAt(33_000 + at), serverAt(9), `ask ${at}`));
const busy = () => [
  ...asks(),
  ...tftp(),
  ...each((at) => udpFrame(serverAt(9), clientAt(33_000 + at), `answer ${at}`)),
];

test('many sessions share a sorted capture for each set of keys, and each is a template', async () => {
  const { file, entries, templates, profile } = await imported(busy());
  expect([templates, readdirSync(file('out')).length]).toEqual([SESSIONS + 1, 5]);
  expect(entries).toMatchObject([
    { name: 'in-sessions.pcap', index: 'in-sessions.index' },
    { name: 'in-tftp.pcap', index: 'in-tftp.index', plugin: 'tftp' },
  ]);
  const stored = (await readCapture(file('out/in-sessions.pcap'))).map(({ frame }) => payloadText(frame));
  expect(stored).toEqual(each((at) => [`ask ${at}`, `answer ${at}`]).flat());

  const sent = await all(packets({ profile, multiplier: 2 }));
  expect(sent).toHaveLength(2 * busy().length);
  const seventeenth = sent.filter(({ template }) => template === 'in-sessions.pcap#17');
  expect(seventeenth.map(({ frame }) => payloadText(Buffer.from(frame))).sort()).toEqual([
    'answer 16',
    'answer 16',
    'ask 16',
    'ask 16',
  ]);
});

test('a warning that all sessions share is given once', async () => {
  const file = scratch();
  const cut = captureOf(asks().map((frame) => frame.subarray(0, 44)));
  for (let at = 24; at < cut.length; at += 16 + 44) cut.writeUInt32LE(60, at + 12);
  const { profile } = await importCapture({ capture: file('cut.pcap', cut), folder: file('out') });
  expect((await checkProfile({ profile })).notices).toMatchObject([
    { message: expect.stringContaining('likewise in 1,199 more sessions') },
  ]);
});

const edit = (change) => (path) => writeFileSync(path, change(readFileSync(path)));

test.each([
  ['index', (path) => rmSync(path), 'index: found no file'],
  ['index', edit(() => 'some text, long enough for a header'), 'not an index of sessions'],
  ['index', edit((bytes) => bytes.fill(2, 8, 9)), 'version 2'],
  ['index', edit((bytes) => bytes.subarray(0, -16)), 'the index is damaged'],
  ['index', edit((bytes) => bytes.fill(0, 40, 44)), 'damaged at session 2'],
  ['index', edit((bytes) => bytes.fill(1, 40, 41)), 'packet 3, byte'],
  ['pcap', (path) => appendFileSync(path, 'more'), 'was changed, compressed or cut'],
  ['pcap', edit((bytes) => bytes.fill(9, 24, 25)), 'does not fit the capture'],
  ['pcap', edit((bytes) => bytes.fill(0xff, 32, 36)), 'does not fit the capture'],
  ['pcap', edit((bytes) => bytes.fill(0, 0, 4)), 'must be plain pcap'],
])('a damaged or stale %s is refused (%#)', async (ending, damage, message) => {
  const { file, profile } = await imported(busy());
  damage(file(`out/in-sessions.${ending}`));
  const { code, err } = await cli(['check', profile]);
  expect([code, err.trim().split('\n')]).toEqual([2, [expect.stringContaining(message)]]);
});

test('a run does not overwrite an index', async () => {
  const { file, profile } = await imported(busy());
  const before = readFileSync(file('out/in-sessions.index'));
  expect((await cli(['-f', profile, '-o', file('out/in-sessions.index')])).code).toBe(2);
  expect(readFileSync(file('out/in-sessions.index'))).toEqual(before);
});

test('the sorter puts records in their slots across flushes, and refuses one too many', () => {
  const file = scratch();
  const folder = new StagedFolder(file('out'), ['a', 'b']);
  folder.open(file('in'), false);
  const sorter = new RecordSorter(folder, 2, 6);
  const slots = [
    ['a', 0],
    ['a', 6],
    ['b', 0],
  ].map(([name, position], number) => ({ number, file: name, position, end: position + 6, held: 0, gatherAt: 0 }));
  for (const batch of ['c1 a1 b1', 'a2 c2 a3 b2', 'c3 b3']) {
    for (const record of batch.split(' '))
      sorter.bytes.set(Buffer.from(record), sorter.reserve(slots['abc'.indexOf(record[0])], 2));
    sorter.flush();
  }
  expect(sorter.reserve(slots[0], 1)).toBe(-1);
  folder.commit();
  expect(['a', 'b'].map((name) => readFileSync(file(`out/${name}`), 'latin1'))).toEqual(['a1a2a3b1b2b3', 'c1c2c3']);
});

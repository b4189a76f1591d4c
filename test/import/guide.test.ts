// The commands of docs/own-capture.md, as they stand there.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { pcapFile, udpFrame } from '../../tools/templates/packets.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { inPackage, scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { captureOf, shell } from '../support/run.js';
import { testWith, tshark, UNSOUND } from '../support/tools.js';
import { clientAt, ftp, interleaved, refused, web } from './support.js';

const GUIDE = readFileSync(inPackage('docs/own-capture.md'), 'utf8');
const commandsUnder = (heading) =>
  [
    ...GUIDE.split('\n## ')
      .find((section) => section.startsWith(heading))
      .matchAll(/```sh\n(.*?)```/gs),
  ].map(([, block]) => block);
const rowsOf = (path) =>
  readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','));
const office = () =>
  pcapFile(interleaved(web(44_000), ftp(), refused()).map((frame, at) => ({ frame, time: at * 100_000 })));

function follow(commands, file) {
  const result = shell(`set -e; bp-sim() { node "$BP" "$@"; }\n${commands}`, { cwd: file() });
  expect(result.code, result.err).toBe(0);
  return result;
}

test('amplify a capture for an IDS', async () => {
  const file = scratch();
  file('web.pcap', captureOf(web(44_000)));
  expect(follow(commandsUnder('Amplify').join(''), file).err).not.toContain('warning');
  expect(rowsOf(file('truth.csv'))).toHaveLength(1 + 10_000);
  expect(Math.abs((await readCapture(file('ids.pcap')))[0].time - Date.now() / 1000)).toBeLessThan(600);
  expect(await readCapture(file('fifty.pcap'))).toHaveLength(50 * web(1).length);
});

testWith('tshark').each([1, 3])(
  'Wireshark finds nothing wrong with copies of %i sessions, and agrees with --flows',
  (sessions) => {
    const file = scratch();
    file(
      'web.pcap',
      captureOf(interleaved(...Array.from({ length: sessions }, (_, at) => web(44_000 + at, 500 + 2000 * at)))),
    );
    follow(commandsUnder('Amplify')[0].replace('10000', '400'), file);
    expect(tshark(file('ids.pcap'), UNSOUND)).toEqual([]);
    const streams = new Map();
    for (const [stream, ...ends] of tshark(file('ids.pcap'), 'tcp', [
      'tcp.stream',
      'ip.src',
      'tcp.srcport',
      'ip.dst',
      'tcp.dstport',
    ])) {
      if (!streams.has(stream)) streams.set(stream, [...ends, 0]);
      streams.get(stream)[4]++;
    }
    const [header, ...rows] = rowsOf(file('truth.csv'));
    const columns = ['client_ip', 'client_port', 'server_ip', 'server_port', 'packets'].map((name) =>
      header.indexOf(name),
    );
    expect(streams.size).toBe(400);
    expect(rows.map((row) => columns.map((column) => row[column]).join()).sort()).toEqual(
      [...streams.values()].map(String).sort(),
    );
  },
);

test('put an incident into background traffic', () => {
  const file = scratch();
  file('office.pcap', office());
  file('scan.pcap', captureOf([7, 9, 13, 19].map((port) => udpFrame(clientAt(40_000), serverAt(port), 'x'))));
  follow(commandsUnder('Put an incident').join(''), file);
  const [[header, ...day], incident] = [rowsOf(file('day.csv')), rowsOf(file('incident.csv'))];
  const column = (name) => incident.map((row) => row[header.indexOf(name)]);
  expect(column('server_port').sort()).toEqual(['13', '19', '7', '9']);
  expect([new Set(column('client_ip')).size, new Set(column('server_ip')).size]).toEqual([1, 1]);
  expect(column('start').map(Math.floor)).toEqual([30, 30, 30, 30]);
  expect(day.length).toBeGreaterThan(500);
});

test('prepare a profile for a real TRex', async () => {
  const file = scratch();
  file('office.pcap', office());
  const { out, err } = follow(commandsUnder('Prepare').join(''), file);
  expect([out, err]).toEqual([
    expect.stringContaining('TRex 3.08 would load'),
    expect.stringContaining('left out 1 conversation'),
  ]);
  expect((await readCapture(file('preview.pcap'))).length).toBeGreaterThan(200);
});

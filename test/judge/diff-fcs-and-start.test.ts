import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { compareCaptures, run } from '../../src/index.js';
import { be16, bytes, udpFrame } from '../../tools/templates/packets.js';
import { pcap } from '../support/containers.js';
import { inPackage, scratch } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { cli } from '../support/run.js';

const frameOf = (text) => udpFrame({ address: '192.0.2.1', port: 1 }, { address: '192.0.2.2', port: 2 }, text);
const FRAME = frameOf('one');
const ZEROS = Buffer.alloc(4);
/** gzip ends with the same CRC as Ethernet. */
const CRC = gzipSync(FRAME).subarray(-8, -4);
const erf = (fcs, flags = 4, frame = FRAME) =>
  bytes(Buffer.alloc(8), [2, flags], be16(22 + frame.length, 0, frame.length + 4, 0), frame, fcs);
const fieldsOf = async (...files) =>
  (await compareCaptures(...files)).differences.flatMap(({ fields }) => fields.map(({ field }) => field));

describe('the FCS', () => {
  test('zeros are no difference from a CRC, in either file', async () => {
    expect([await fieldsOf(erf(ZEROS), erf(CRC)), await fieldsOf(erf(CRC), erf(ZEROS))]).toEqual([[], []]);
  });

  test('two CRCs still differ, and so does the frame before a zero FCS', async () => {
    expect(await fieldsOf(erf(CRC), erf('1234'))).toEqual(['Ethernet FCS']);
    expect(await fieldsOf(erf(ZEROS), erf(CRC, 4, frameOf('two')))).toEqual(['UDP payload', 'UDP checksum']);
  });

  test('where no FCS is declared, only the true CRC is taken for one', async () => {
    const withTail = (tail) => pcap([bytes(FRAME, tail)]);
    expect(await fieldsOf(withTail(ZEROS), withTail(CRC))).toEqual([]);
    expect(await fieldsOf(withTail(ZEROS), withTail('1234'))).toEqual(['Ethernet padding']);
  });
});

test('ERF ports 0 and 4 differ', async () => {
  const { differences } = await compareCaptures(erf(ZEROS), erf(ZEROS, 0x44));
  expect(differences[0].fields).toEqual([{ field: 'interface', expected: '0', actual: '4' }]);
});

describe('--ignore start', () => {
  const ignore = ['start'];
  /** In nanoseconds from `seconds`. */
  const timed = (seconds, times, unit = 1) =>
    pcap(
      times.map((time, index) => ({
        frame: frameOf(`packet ${index}`),
        seconds: seconds + Math.floor(time / 1e9),
        fraction: Math.round((time % 1e9) / unit),
      })),
      { nanoseconds: unit === 1 },
    );

  test('a later start is no difference, even when it rounds otherwise', async () => {
    const times = Array.from({ length: 10_000 }, (_, index) => index * 333_337);
    const later = timed(
      1_800_000_000,
      times.map((time) => time + 900_000_499),
      1000,
    );
    for (const golden of [timed(0, times), timed(0, times, 1000)]) {
      expect((await compareCaptures(golden, later, { ignore })).same).toBe(true);
      expect((await compareCaptures(golden, later)).changed).toBe(times.length);
    }
  });

  test('another gap is, and is told from the first packet', async () => {
    const { differences } = await compareCaptures(timed(5, [5e8, 7e8, 8e8]), timed(90, [9e8, 11e8, 65e7]), { ignore });
    expect(differences).toMatchObject([
      { actualPacket: 3, time: 0.3, fields: [{ field: 'time', expected: '0.3 s', actual: '-0.25 s' }] },
    ]);
  });

  test('--golden takes it', async () => {
    const [file, profile] = [scratch(), inPackage('cap2/dns.yaml')];
    await run({ profile, output: file('run.pcap') });
    const records = (await readCapture(file('run.pcap'))).map(({ frame, seconds, nanoseconds }) => ({
      frame,
      seconds: seconds + 1000,
      fraction: nanoseconds / 1000,
    }));
    const command = ['-f', profile, '--golden', file('golden.pcap', pcap(records))];
    expect([(await cli(command)).code, (await cli([...command, '--ignore', 'start'])).code]).toEqual([1, 0]);
  });
});

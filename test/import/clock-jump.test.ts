import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { importCapture } from '../../src/index.js';
import { pcapFile, udpFrame } from '../../tools/templates/packets.js';
import { serverAt } from '../../tools/templates/tcp-session.js';
import { scratch } from '../support/files.js';
import { clientAt } from './support.js';

const HOUR = 3600;
const JOINED = [0, 1, 72 * HOUR, 72 * HOUR + 3];

test.each([
  ['a quiet night', [0, 20 * HOUR, 40 * HOUR], {}, 40 * HOUR, undefined],
  ['joined captures', JOINED, {}, 4, 'by 3 days at packet 3'],
  ['joined captures, for TRex', JOINED, { forTrex: true }, 4, 'by 3 days at packet 3'],
  ['joined captures, as a whole', JOINED, { whole: true }, 72 * HOUR + 3, 'keeps that time'],
  ['joined captures, as 1.0.0 did', JOINED, { plain: true }, 72 * HOUR + 3, 'keeps that time'],
  ['one packet without a time', [1.7e9, 0, 1.7e9 + 2], {}, 2, 'at packet 1'],
])('the rate of %s', async (_, seconds, style, period, warning) => {
  const file = scratch();
  const packets = seconds.map((time, index) => ({
    time: 1e6 * time,
    frame: udpFrame(clientAt(40_000 + index), serverAt(9), 'x'),
  }));
  const capture = file('in.pcap', pcapFile(packets));
  const { notices, profile } = await importCapture({ capture, folder: file('out'), ...style });
  expect(period * Number(/cps: (\S+)/.exec(readFileSync(profile, 'utf8'))[1])).toBeCloseTo(1, 3);
  expect(notices.map(({ message }) => message)).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

import { expect, test } from 'vitest';
import { importCapture } from '../../src/index.js';
import { pcapFile } from '../../tools/templates/packets.js';
import { scratch } from '../support/files.js';
import { web } from './support.js';

test.each([
  [23, []],
  [72, [expect.stringContaining('time jumps by 3 days at packet 3')]],
])('a clock that is set forward by %i hours', async (hours, warnings) => {
  const file = scratch();
  const packets = web(40_000).map((frame, index) => ({ time: index + (index < 2 ? 0 : hours * 3600e6), frame }));
  const { notices } = await importCapture({ capture: file('in.pcap', pcapFile(packets)), folder: file('out') });
  expect(notices.map(({ message }) => message)).toEqual(warnings);
});

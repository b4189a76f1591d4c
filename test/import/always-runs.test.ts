import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkProfile, importCapture, packets } from '../../src/index.js';
import { dhcp } from '../../tools/templates/small.js';
import { scratch } from '../support/files.js';
import { mutate, mutations, survives } from '../support/mutations.js';
import { all, captureOf } from '../support/run.js';
import { ftp, inFragments, interleaved, phoneCall, refused, tftp, tunnelled } from './support.js';

const messages = () => [...tftp(), ...phoneCall(), ...refused(), dhcp()[0].frame];
const FRAMES = interleaved(
  messages(),
  ftp().slice(3, 12),
  tunnelled(messages()).flatMap((frame, at) => (frame.length > 300 ? inFragments(frame, at) : [frame])),
);
/** Most decisions rest on the headers and the first payload bytes. */
const REACH = 128;

test.each([[{}], [{ whole: true }], [{ forTrex: true }]])(
  'what is imported from damaged packets runs: %j',
  async (style) => {
    const file = scratch();
    const action = async (changes) => {
      const frames = [...FRAMES];
      for (const change of changes) {
        const index = Math.floor(change.at / REACH) % frames.length;
        frames[index] = mutate(frames[index], [{ ...change, at: change.at % REACH }]);
      }
      rmSync(file(), { recursive: true });
      const capture = file('in.pcap', captureOf(frames));
      const { profile, templates } = await importCapture({ capture, folder: file('out'), ...style });
      // A refusal from here on is a failure.
      const attempt = style.forTrex ? checkProfile({ profile, ...style }) : all(packets({ profile, multiplier: 2 }));
      const result = await attempt.catch((error) => expect.unreachable(error.stack));
      if (!style.forTrex) expect(new Set(result.map(({ template }) => template)).size).toBe(templates);
    };
    await survives([mutations(FRAMES.length * REACH)], action);
  },
);

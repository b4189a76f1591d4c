import { expect, test } from 'vitest';
import { packets } from '../../src/index.js';
import { inPackage } from '../support/files.js';
import { all } from '../support/run.js';

const OPTIONS = { profile: inPackage('cap2/http_simple.yaml'), multiplier: 3, duration: 1 };

test('each frame has a buffer of its own', async () => {
  const frames = (await all(packets(OPTIONS))).map(({ frame }) => frame);
  expect(frames.length).toBeGreaterThan(100);
  expect(frames.filter((frame) => frame.buffer.byteLength !== frame.length)).toEqual([]);
});

test('pooled frames share several blocks, and are still the same at the end of the run', async () => {
  const plain = ({ frame, ...rest }) => ({ ...rest, frame: Buffer.from(frame).toString('hex') });
  const pooled = await all(packets(OPTIONS, { pooled: true }));
  const blocks = new Set(pooled.map(({ frame }) => frame.buffer)).size;
  expect([blocks > 1, blocks < pooled.length / 10]).toEqual([true, true]);
  expect(pooled.map(plain)).toEqual((await all(packets(OPTIONS))).map(plain));
});

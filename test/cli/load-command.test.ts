import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CACHE_FILE, readCache } from '../../src/cli/load-command.js';
import { scratch } from '../support/files.js';

test('the runtime that built the command uses its bytecode', () => {
  expect(readCache(CACHE_FILE)?.length).toBeGreaterThan(10_000);
});

test.each([
  ['another patch release', (stamp) => ({ ...stamp, versions: { ...stamp.versions, node: '20.10.99' } })],
  ['another build of this release', (stamp) => ({ ...stamp, size: stamp.size + 1 })],
  ['another processor', (stamp) => ({ ...stamp, arch: 'mips' })],
])('bytecode from %s is not used', (_, change) => {
  const cache = readFileSync(CACHE_FILE);
  const lineEnd = cache.indexOf('\n');
  const withStamp = (make) => {
    const stamp = JSON.stringify(make(JSON.parse(cache.toString('utf8', 0, lineEnd)))).padEnd(lineEnd);
    return readCache(scratch()('cache', Buffer.concat([Buffer.from(stamp), cache.subarray(lineEnd)])));
  };
  expect(withStamp((stamp) => stamp)).toBeDefined();
  expect(withStamp(change)).toBeUndefined();
});

test('bytecode without a stamp is not used', () => {
  expect(readCache(scratch()('cache', readCache(CACHE_FILE)))).toBeUndefined();
});

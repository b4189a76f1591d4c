import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { listShipped } from '../../../src/index.js';
import { inPackage } from '../../support/files.js';
import { cli } from '../../support/run.js';

// Each line has the SHA-256 of what TRex 3.08's simulator wrote, then the shipped profile and the flags that it was given.
const CASES = readFileSync(inPackage('sim-output/trex-3.08-sha256.txt'), 'utf8')
  .trim()
  .split('\n')
  .map((line) => line.split('  ').reverse());

test.each(CASES)('--compat v3 gives the bytes of TRex for %s', async (command, hash) => {
  const [profile, ...flags] = command.split(' ');
  const { bytes } = await cli(['-f', inPackage(profile), ...flags, '--compat', 'v3', '-o', '-']);
  expect(createHash('sha256').update(bytes).digest('hex')).toBe(hash);
});

test('every shipped template that is replayed has the keys without which TRex refuses it', () => {
  const profiles = listShipped().map(({ path }) => parse(readFileSync(path, 'utf8'))[0]);
  const templates = profiles.flatMap((profile) => (profile?.react ? [] : (profile?.cap_info ?? [])));
  expect(templates.length).toBeGreaterThan(70);
  expect(templates.filter((template) => ['ipg', 'rtt', 'w'].some((key) => !(key in template)))).toEqual([]);
});

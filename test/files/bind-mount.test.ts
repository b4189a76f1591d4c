import fs, { readdirSync, readFileSync, statSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { beforeEach, expect, test, vi } from 'vitest';
import { inPackage, scratch } from '../support/files.js';
import { cli } from '../support/run.js';

const faults = new Map();

beforeEach(() => {
  for (const name of ['renameSync', 'accessSync', 'openSync']) {
    const original = fs[name];
    vi.spyOn(fs, name).mockImplementation((...args) => {
      const code = faults.get(name)?.(...args);
      if (code) throw Object.assign(new Error(`${code}: ${name}`), { code });
      return original(...args);
    });
  }
  syncBuiltinESMExports();
  return () => {
    faults.clear();
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  };
});

const DNS = ['-f', inPackage('cap2/dns.yaml')];
const RESULT = readFileSync(inPackage('sim-output/dns.erf'));

test('a file that is a mount point gets the result by a copy', async () => {
  const file = scratch();
  const output = file('out.erf', Buffer.alloc(10_000));
  const { ino } = statSync(output);
  faults.set('renameSync', () => 'EBUSY');
  expect(await cli([...DNS, '-o', output])).toMatchObject({ code: 0, err: '' });
  expect([readFileSync(output).equals(RESULT), statSync(output).ino, readdirSync(file())]).toEqual([
    true,
    ino,
    ['out.erf'],
  ]);
});

test('when the copy fails too, the result is kept and named', async () => {
  const output = scratch()('out.erf', 'earlier');
  faults.set('renameSync', () => 'EBUSY').set('openSync', (_, flags) => flags === 'w' && 'ENOSPC');
  const { code, err } = await cli([...DNS, '-o', output]);
  const [, kept] = /is kept as (.*): the disk is full/.exec(err);
  expect([code, readFileSync(kept).equals(RESULT)]).toEqual([2, true]);
});

test.each([
  ['EACCES', 'is not writable'],
  ['EROFS', 'is on a read-only file system'],
])('%s from the folder of a writable file blames the folder, in check too', async (fault, cause) => {
  const output = scratch()('out.erf', 'earlier');
  faults.set('accessSync', (path) => statSync(path).isDirectory() && fault);
  for (const command of [[], ['check']]) {
    const { code, err } = await cli([...command, ...DNS, '-o', output]);
    expect([code, err]).toEqual([2, expect.stringMatching(`cannot write: the folder \\S+ ${cause}`)]);
  }
});

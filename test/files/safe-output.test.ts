import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, linkSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { vetOutputs } from '../../src/files/output-files.js';
import { run } from '../../src/index.js';
import { DNS, inPackage, profileFile, scratch } from '../support/files.js';
import { COMMAND, cli, shell } from '../support/run.js';

const PROFILE = inPackage('cap2/dns.yaml');
const ENDLESS = ['-f', PROFILE, '-m', '1000', '-d', '1e8', '--force'];

/** A folder with an earlier output in it, and a check that it is still just so. */
function withEarlierFile(name = 'out.erf') {
  const file = scratch();
  const output = file(name, 'earlier');
  const expectUntouched = () =>
    expect([readdirSync(file()), readFileSync(output, 'utf8')]).toEqual([[name], 'earlier']);
  return { file, output, expectUntouched };
}

test('an error in the middle of a run leaves the earlier file, and no litter', async () => {
  const { file, output, expectUntouched } = withEarlierFile();
  const profile = profileFile(
    scratch(),
    { cps: 100_000 },
    { duration: 1, generator: { clients_end: '16.0.0.1', udp_aging: 9 } },
  );
  expect(
    await cli(['-f', profile, '-o', output, '--flows', file('f.csv.gz'), '--report', file('r.html')]),
  ).toMatchObject({ code: 2, err: expect.stringContaining('no port left') });
  expectUntouched();
});

test.each(['out.erf', 'out.erf.gz'])('a write to %s that fails does the same', (name) => {
  const { output, expectUntouched } = withEarlierFile(name);
  expect(shell(`ulimit -f 64; node "$BP" ${ENDLESS.join(' ')} -o ${output}`)).toMatchObject({
    code: 2,
    err: expect.stringMatching(/^error: .*cannot write: [^\n]*\n$/),
  });
  expectUntouched();
});

test.runIf(process.platform === 'linux')('a full disk on one output keeps the others from being replaced', async () => {
  const { output, expectUntouched } = withEarlierFile();
  expect(await cli(['-f', PROFILE, '-o', output, '--table', '/dev/full'])).toMatchObject({
    code: 2,
    err: expect.stringContaining('the disk is full'),
  });
  expectUntouched();
});

test.each(['SIGINT', 'SIGTERM'])('%s does the same, even while a pipe is stuck', async (signal) => {
  const { file, output, expectUntouched } = withEarlierFile();
  const child = spawn(process.execPath, [COMMAND, ...ENDLESS, '-o', output, '--table', '-']);
  await once(child.stdout, 'readable');
  expect(readdirSync(file())).toHaveLength(2);
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual([null, signal]);
  expectUntouched();
});

test('an AbortSignal does the same, and the run rejects with its reason', async () => {
  const { output, expectUntouched } = withEarlierFile();
  const controller = new AbortController();
  const onProgress = ({ packets }) => packets > 0 && controller.abort(new Error('enough'));
  await expect(
    run({
      profile: PROFILE,
      multiplier: 1000,
      duration: 1e8,
      force: true,
      output,
      signal: controller.signal,
      onProgress,
    }),
  ).rejects.toThrow('enough');
  await setTimeout(50);
  expectUntouched();
});

test('a run that cannot fit is refused before it starts', async () => {
  const { output, expectUntouched } = withEarlierFile();
  expect(await cli(['-f', PROFILE, '-m', 1e6, '-d', 1e8, '-o', output])).toMatchObject({
    code: 2,
    err: expect.stringMatching(/about 20.8 PB, and the free space is .*--force/),
  });
  expectUntouched();
});

test('an upper bound that does not fit refuses nothing, since the closer size decides', () => {
  const target = scratch()('out.erf');
  const vet = (closer: number) => () => vetOutputs([{ target, size: 1e20, closerSize: () => closer }], [], false);
  expect(vet(1000)).not.toThrow();
  expect(vet(1e17)).toThrow('about 100 PB');
});

test('a closed pipe ends the run quietly, but files that were asked for are finished', () => {
  const file = scratch();
  for (const flags of ['-o -', '-v 3'])
    expect(shell(`set -o pipefail; node "$BP" ${ENDLESS.join(' ')} ${flags} | head -c 9 >/dev/null`)).toEqual({
      code: 0,
      out: '',
      err: '',
    });
  expect(
    shell(`set -o pipefail; node "$BP" -f ${PROFILE} -m 10000 -v 3 -o ${file('out.erf')} | head -1`),
  ).toMatchObject({ code: 0, err: '' });
  expect(statSync(file('out.erf')).size).toBeGreaterThan(20e6);
});

test('a named pipe is written directly', () => {
  const file = scratch();
  expect(
    shell(`mkfifo pipe; node "$BP" -f ${PROFILE} -o pipe >/dev/null & wc -c <pipe; wait`, { cwd: file() }).out.trim(),
  ).toBe('2080');
  expect([readdirSync(file()), statSync(file('pipe')).isFIFO()]).toEqual([['pipe'], true]);
});

test('a link stays a link, and a replaced file keeps its mode', async () => {
  const { file, output } = withEarlierFile();
  chmodSync(output, 0o600);
  symlinkSync('out.erf', file('link'));
  await run({ profile: PROFILE, output: file('link') });
  expect([lstatSync(file('link')).isSymbolicLink(), statSync(output).size, statSync(output).mode & 0o777]).toEqual([
    true,
    2080,
    0o600,
  ]);
});

test('an input is never overwritten, under any name, and two outputs never share one', async () => {
  const file = scratch();
  const template = file('t.pcap', readFileSync(DNS));
  const profile = profileFile(file, { name: template });
  symlinkSync(template, file('soft'));
  linkSync(template, file('hard'));
  for (const flags of [
    ['-o', file('soft')],
    ['-o', file('hard'), '--force'],
    ['--json', profile],
    ['--golden', template, '--update-golden'],
  ]) {
    expect(await cli(['-f', profile, ...flags])).toMatchObject({
      code: 2,
      err: expect.stringContaining('would overwrite the input'),
    });
  }
  expect((await cli(['-f', profile, '-o', file('x'), '--flows', file('x')])).err).toContain('two outputs');
  expect(readFileSync(template).equals(readFileSync(DNS))).toBe(true);
});

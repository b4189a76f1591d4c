import { expect, test } from 'vitest';
import { type CompareOptions, compareCaptures, type RunOptions, run } from '../../src/index.js';
import { inPackage } from '../support/files.js';
import { collector, shell } from '../support/run.js';

test('the programs of all releases compile against the built types', () => {
  const compiled = shell('node node_modules/typescript/bin/tsc -p test/releases', { cwd: inPackage() });
  expect(compiled).toMatchObject({ code: 0, out: '' });
});

test("'start' can be ignored, though Ignorable lacks the word", async () => {
  const dated = async (startTime) => {
    const output = collector();
    const options: RunOptions = { profile: inPackage('cap2/dns.yaml'), startTime, output };
    await run(options);
    return output.bytes();
  };
  const options: CompareOptions<'start'> = { ignore: ['start', 'ttl'] };
  expect((await compareCaptures(await dated(10), await dated(20), options)).same).toBe(true);
});

import { expect, expectTypeOf, test } from 'vitest';
import { type CompareOptions, compareCaptures, type Ignorable, type RunOptions, run } from '../../src/index.js';
import { inPackage } from '../support/files.js';
import { collector } from '../support/run.js';

test("Ignorable keeps its five words, and 'start' can be ignored all the same", async () => {
  expectTypeOf<Ignorable>().toEqualTypeOf<'time' | 'checksums' | 'macs' | 'ttl' | 'interface'>();
  expectTypeOf<RunOptions['ignore']>().toEqualTypeOf<readonly Ignorable[] | undefined>();
  const dated = async (startTime) => {
    const output = collector();
    const options: RunOptions = { profile: inPackage('cap2/dns.yaml'), startTime, output };
    await run(options);
    return output.bytes();
  };
  const options: CompareOptions<'start'> = { ignore: ['start', 'ttl'] };
  expect((await compareCaptures(await dated(10), await dated(20), options)).same).toBe(true);
});

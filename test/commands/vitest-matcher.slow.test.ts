import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inPackage, LINKED_VITEST_CONFIG, scratch } from '../support/files.js';
import { shell } from '../support/run.js';

const USERS_TEST = `
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from 'bp-sim';
import 'bp-sim/vitest';

const options = { profile: 'dns.yaml', duration: Number(process.env.SECONDS_TO_RUN) };
test('a run', () => expect(options).toMatchGoldenCapture('golden/run.pcap'));
test('a file and its bytes', async () => {
  await run({ ...options, output: 'out.erf' });
  await expect('out.erf').toMatchGoldenCapture('golden/file.erf.gz');
  await expect(readFileSync('out.erf')).toMatchGoldenCapture('golden/bytes.erf');
});
`;

test('toMatchGoldenCapture writes a missing golden, updates it with -u, and never writes in CI', () => {
  const file = scratch();
  file('test/users.test.js', USERS_TEST);
  file('vitest.config.mjs', LINKED_VITEST_CONFIG);
  file('node_modules/.keep', '');
  symlinkSync(inPackage(), file('node_modules/bp-sim'));
  symlinkSync(inPackage('node_modules/vitest'), file('node_modules/vitest'));
  // A bare environment, since Vitest knows many signs of CI.
  const vitest = (variables, flags = '') =>
    shell(`env -i PATH="$PATH" NO_COLOR=1 ${variables} node node_modules/vitest/vitest.mjs run ${flags} 2>&1`, {
      cwd: file(),
    });
  const goldens = () =>
    ['run.pcap', 'file.erf.gz', 'bytes.erf'].map((name) => readFileSync(file(`test/golden/${name}`)).length);

  expect(vitest('SECONDS_TO_RUN=10 CI=true')).toMatchObject({
    code: 1,
    out: expect.stringContaining('never written in CI'),
  });
  expect(existsSync(file('test/golden'))).toBe(false);
  expect(vitest('SECONDS_TO_RUN=10').code).toBe(0);
  const first = goldens();
  expect(vitest('SECONDS_TO_RUN=5')).toMatchObject({
    code: 1,
    out: expect.stringContaining('with 10 packets missing'),
  });
  expect(vitest('SECONDS_TO_RUN=5 CI=true', '-u').code).toBe(1);
  expect(goldens()).toEqual(first);
  expect(vitest('SECONDS_TO_RUN=5', '-u').code).toBe(0);
  expect(goldens().map((size, index) => size < first[index])).toEqual([true, true, true]);
  expect(vitest('SECONDS_TO_RUN=5 CI=true').code).toBe(0);
});

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { inPackage, scratch } from '../support/files.js';
import { COMMAND, cli, shell } from '../support/run.js';
import { busyProfile, packetsOf, rowsOf } from '../support/shards.js';
import { testWith } from '../support/tools.js';

testWith('parallel', 'mergecap')(
  'shards from GNU parallel, merged by mergecap, hold exactly the packets and flow rows of the whole run',
  async () => {
    const file = scratch();
    const command = `node ${COMMAND} -f ${busyProfile(file)} -c 2 --limit-ports 4`;
    const script = `set -e; ${command} -o whole.pcapng --flows whole.csv
    parallel ${command} --core_index {} -o shard-{}.pcapng --flows shard-{}.csv ::: 0 1 2 3
    mergecap -w merged.pcapng shard-?.pcapng`;
    expect(shell(script, { cwd: file() }).code).toBe(0);
    const whole = await packetsOf(file('whole.pcapng'));
    expect(whole.length).toBeGreaterThan(4000);
    expect(await packetsOf(file('merged.pcapng'))).toEqual(whole);
    expect(rowsOf(...[0, 1, 2, 3].map((index) => file(`shard-${index}.csv`)))).toEqual(rowsOf(file('whole.csv')));
  },
);

test('the commands in the Slurm script and the Kubernetes Job write the shards, when given their variables by hand', async () => {
  const file = scratch();
  const profile = busyProfile(file);
  const { spec } = parse(readFileSync(inPackage('deploy/kubernetes-job.yaml'), 'utf8'));
  const [container] = spec.template.spec.containers;
  const shards = Number(container.env.find(({ name }) => name === 'SHARDS').value);
  expect([spec.completionMode, spec.completions]).toEqual(['Indexed', shards]);
  await cli(['-f', profile, '-c', shards, '--core_index', 1, '-o', file('expected.pcapng')]);

  const env = {
    BP_SIM: `node ${COMMAND}`,
    PROFILE: profile,
    SHARDS: shards,
    JOB_COMPLETION_INDEX: 1,
    SLURM_ARRAY_TASK_ID: 1,
    SLURM_ARRAY_TASK_COUNT: shards,
  };
  for (const [name, script] of Object.entries({
    slurm: `bash ${inPackage('deploy/slurm-array.sh')}`,
    kubernetes: container.args[0],
  })) {
    expect(shell(script, { env: { ...env, OUT: file(name) } }).code).toBe(0);
    expect(readFileSync(file(`${name}/shard-1.pcapng`)).equals(readFileSync(file('expected.pcapng')))).toBe(true);
  }
});

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { DNS, HTTP, inPackage, profileFile, scratch, UDP } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { COMMAND, cli, shell } from '../support/run.js';
import { testWith } from '../support/tools.js';

const rowsOf = (...files) => files.flatMap((file) => readFileSync(file, 'utf8').trimEnd().split('\n').slice(1)).sort();
const packetsOf = async (...files) =>
  (await Promise.all(files.map(readCapture)))
    .flat()
    .map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`)
    .sort();

function busyProfile(file) {
  const templates = [
    { name: HTTP, cps: 40, plugin_id: 4 },
    { name: inPackage('cap2/sip_short.pcap'), cps: 30, plugin_id: 2 },
    { name: DNS, cps: 900, dyn_pyload: [{ pkt_id: 0, pyld_offset: 0 }] },
    { name: UDP, cps: 500, limit: 7 },
  ];
  return profileFile(file, templates, {
    duration: 1,
    generator: { distribution: 'random', dual_port_mask: '1.0.0.0' },
  });
}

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

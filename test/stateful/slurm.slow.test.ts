import { mkdirSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inPackage, scratch } from '../support/files.js';
import { COMMAND, cli, shell } from '../support/run.js';
import { busyProfile, packetsOf, rowsOf } from '../support/shards.js';
import { findTool } from '../support/tools.js';

const TOOLS = ['slurmctld', 'slurmd', 'sbatch', 'munged', 'unshare', 'ip'];
const canRun = process.getuid?.() === 0 && TOOLS.every((name) => findTool(name));

// The node claims more cores and memory than a small machine has, so that the script's own requests can stay.
const configuration = (folder) => `
ClusterName=test
SlurmctldHost=node(198.18.0.1)
SlurmUser=root
AuthInfo=socket=${folder}/munge.socket
StateSaveLocation=${folder}/state
SlurmdSpoolDir=${folder}/spool
SlurmctldPidFile=${folder}/slurmctld.pid
SlurmdPidFile=${folder}/slurmd.pid
SlurmctldLogFile=${folder}/slurmctld.log
SlurmdLogFile=${folder}/slurmd.log
ProctrackType=proctrack/pgid
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=node NodeAddr=198.18.0.1 CPUs=16 RealMemory=32768
PartitionName=all Nodes=node Default=YES State=UP
`;

// Slurm resolves addresses only where an interface has one. Both ends of the veth stay in this namespace.
const CLUSTER = `
set -e
hostname node
ip link set lo up
ip link add near type veth peer name far
echo 1 | tee /proc/sys/net/ipv6/conf/{near,far}/disable_ipv6 >/dev/null 2>&1 || true
ip address add 198.18.0.1/30 dev near
ip link set near up
ip link set far up
echo '198.18.0.1 node' >hosts
mount --bind hosts /etc/hosts
(umask 077; head -c 128 /dev/urandom >munge.key)
munged --force --socket="$PWD/munge.socket" --key-file="$PWD/munge.key" --pid-file="$PWD/munge.pid" \\
  --log-file="$PWD/munge.log" --seed-file="$PWD/munge.seed" 2>/dev/null
slurmctld
slurmd
timeout 80 sbatch --wait --export=ALL,PROFILE="$MIX",OUT=shards "$SCRIPT" -m 2 || { tail slurm*.log slurm-*.out >&2; exit 1; }
`;

test.skipIf(!process.env.CI && !canRun)("the shards of the array on Debian's Slurm equal the whole run", async () => {
  const file = scratch();
  for (const name of ['state', 'spool']) mkdirSync(file(name));
  const profile = busyProfile(file);
  const env = {
    SLURM_CONF: file('slurm.conf', configuration(file())),
    BP_SIM: `${process.execPath} ${COMMAND}`,
    MIX: profile,
    SCRIPT: inPackage('deploy/slurm-array.sh'),
  };
  // The daemons end with the first process of their PID namespace.
  const closed = 'exec unshare --net --uts --pid --mount-proc --kill-child bash';
  expect(shell(`${closed} ${file('cluster.sh', CLUSTER)}`, { cwd: file(), env })).toMatchObject({ code: 0 });

  await cli(['-f', profile, '-m', 2, '-c', 8, '-o', file('whole.pcapng'), '--flows', file('whole.csv')]);
  const shards = (ending) =>
    readdirSync(file('shards'))
      .filter((name) => name.endsWith(ending))
      .map((name) => file(`shards/${name}`));
  const whole = await packetsOf(file('whole.pcapng'));
  expect([shards('.pcapng').length, whole.length > 4000]).toEqual([8, true]);
  expect(await packetsOf(...shards('.pcapng'))).toEqual(whole);
  expect(rowsOf(...shards('.csv'))).toEqual(rowsOf(file('whole.csv')));
});

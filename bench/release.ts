// This build beside another, such as the last release.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { medianSample, type Sample } from './measure.js';
import { type Bench, heading, repeat, row, time } from './table.js';

export async function release({ stopwatch, workloads, folder, runs, against }: Bench): Promise<void> {
  if (against === undefined) return console.log('\nThe suite release is left out; it needs --against FOLDER.');
  const other = join(against, 'dist', 'bp-sim.cjs');
  if (!existsSync(other)) throw new Error(`${other} does not exist; give --against a checkout that is built`);
  const { short, small, many, sfr } = workloads;
  const cases: [label: string, args: readonly string[], output: string][] = [
    ...[short, small, many, sfr].map(({ name, args }): (typeof cases)[number] => [name, [...args, '-o'], 'out.erf']),
    [`${short.name}, \`--flows\``, [...short.args, '--flows'], 'out.csv'],
    [`${sfr.name} for 5 s to \`.gz\``, [...sfr.args, '-d', '5', '-o'], 'out.erf.gz'],
  ];
  heading('workload', 'the other build', 'this one', 'ratio');
  for (const [label, args, output] of cases) {
    const file = join(folder, output);
    const removing = (sample: Promise<Sample>): Promise<Sample> => sample.finally(() => rmSync(file, { force: true }));
    // In turns, so that a slow spell of the machine hits both alike.
    const rounds = await repeat(runs, async () => [
      await removing(stopwatch.node([other, ...args, file])),
      await removing(stopwatch.bpSim([...args, file])),
    ]);
    const [theirs, ours] = [0, 1].map((side) => medianSample(rounds.map((round) => round[side])).seconds);
    row(label, time(theirs), time(ours), (ours / theirs).toFixed(2));
  }
}

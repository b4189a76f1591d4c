// Users' captures: importing them, and loading and running what that gives.
import { spawnSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { medianSample, type Sample } from './measure.js';
import { type Bench, heading, memory, repeat, row, time } from './table.js';

interface Case {
  readonly name: string;
  /** The run that writes the capture. */
  readonly source: readonly string[];
  readonly importFlags?: readonly string[];
  /** Besides a single plain run: by label, further flags. */
  readonly variants?: Readonly<Record<string, readonly string[]>>;
}

const sfr = (seconds: number): string[] => ['-f', 'avl/sfr_delay_10_1g.yaml', '-d', String(seconds)];

const CASES: readonly Case[] = [
  {
    name: '1.13 s of SFR',
    source: sfr(1.13),
    variants: { 'two captures': ['--impair', 'delay 1ms', '--sent', devNull], '`-m 20`': ['-m', '20'] },
  },
  { name: '1.13 s of SFR, `--whole`', source: sfr(1.13), importFlags: ['--whole'] },
  { name: '8 s of SFR', source: sfr(8) },
  { name: '15 s of SFR', source: sfr(15) },
  { name: '499,500 DNS sessions', source: ['-f', 'cap2/dns.yaml', '-m', '50000', '-d', '9.99'] },
];

export async function imported({ stopwatch, folder, runs }: Bench): Promise<void> {
  const [capture, out] = [join(folder, 'capture.pcap'), join(folder, 'imported')];
  heading('imported capture, output discarded', 'size', 'import', 'load and run', 'peak memory');
  for (const { name, source, importFlags = [], variants } of CASES) {
    await stopwatch.bpSim([...source, '-o', capture]);
    const size = `${(statSync(capture).size / 1e6).toFixed(0)} MB`;
    const importing = await stopwatch.bpSim(['import', capture, '--out', out, ...importFlags]);
    rmSync(capture);
    const measure = async (label: string, flags: readonly string[]): Promise<void> => {
      const args = ['-f', join(out, 'profile.yaml'), '-o', devNull, ...flags];
      const sample = medianSample(await repeat(runs, () => stopwatch.bpSim(args)));
      row(label, size, time(importing.seconds), time(sample.seconds), memory(sample));
    };
    await measure(name, []);
    for (const [label, flags] of Object.entries(variants ?? {})) await measure(`${name}, ${label}`, flags);
    rmSync(out, { recursive: true });
  }
}

/** One copy of a capture with new addresses, beside tcprewrite, which has that job alone. */
export async function rewrite({ stopwatch, folder, runs }: Bench): Promise<void> {
  if (spawnSync('tcprewrite', ['--version']).error)
    return console.log('\nThe suite rewrite is left out; it needs tcprewrite, from the package tcpreplay.');
  const [capture, output] = [join(folder, 'capture.pcap'), join(folder, 'out.pcap')];
  const [sessions, whole] = [join(folder, 'sessions'), join(folder, 'whole')];
  await stopwatch.bpSim([...sfr(8), '--nc', '-o', capture]);
  await stopwatch.bpSim(['import', capture, '--out', sessions]);
  await stopwatch.bpSim(['import', capture, '--out', whole, '--whole']);
  const run = (profile: string) => (): Promise<Sample> => stopwatch.bpSim(['-f', profile, '-o', output]);
  const cases: Record<string, () => Promise<Sample>> = {
    '`tcprewrite --seed 5 --fixcsum`': (): Promise<Sample> =>
      stopwatch.program('tcprewrite', ['--seed', '5', '--fixcsum', '-i', capture, '-o', output], true),
    'the run of an imported profile': run(join(sessions, 'profile.yaml')),
    'from the capture to the output': run(capture),
    'the run after `import --whole`': run(join(whole, 'profile.yaml')),
  };
  // In turns, so that a slow spell of the machine hits all alike.
  const rounds = await repeat(runs, async () => {
    const samples: Sample[] = [];
    for (const once of Object.values(cases)) samples.push(await once().finally(() => rmSync(output, { force: true })));
    return samples;
  });
  const medians = Object.keys(cases).map((_, index) => medianSample(rounds.map((round) => round[index])));
  heading(`8 s of SFR, ${(statSync(capture).size / 1e6).toFixed(0)} MB`, 'time', "over tcprewrite's", 'peak memory');
  for (const [index, label] of Object.keys(cases).entries()) {
    const sample = medians[index];
    row(label, time(sample.seconds), (sample.seconds / medians[0].seconds).toFixed(2), memory(sample));
  }
  for (const made of [capture, sessions, whole]) rmSync(made, { recursive: true });
}

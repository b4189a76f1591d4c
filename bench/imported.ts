// Users' captures: importing them, and loading and running what that gives.
import { rmSync, statSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { medianSample } from './measure.js';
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

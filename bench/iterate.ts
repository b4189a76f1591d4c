// The library's iterators, in a program of their own.
import { pathToFileURL } from 'node:url';
import { packagePath } from '../src/base/package-files.js';
import { medianSample } from './measure.js';
import { type Bench, heading, memory, repeat, row, time } from './table.js';

const CALLS: Readonly<Record<string, string>> = {
  '`packets()`': 'packets(options)',
  '`packets()` with `pooled`': 'packets(options, { pooled: true })',
  '`flows()`': 'flows(options)',
};

export async function iterate({ stopwatch, workloads: { short }, runs }: Bench): Promise<void> {
  const library = JSON.stringify(pathToFileURL(packagePath('dist', 'lib', 'index.js')));
  const options = JSON.stringify({ profile: short.args[short.args.indexOf('-f') + 1] });
  heading(short.name, 'time', 'items a second', 'peak memory');
  for (const [label, call] of Object.entries(CALLS)) {
    const program = `
      import { flows, packets } from ${library};
      const options = ${options};
      let count = 0;
      for await (const _ of ${call}) count++;
      console.log(count, 'packets,');`;
    const sample = medianSample(await repeat(runs, () => stopwatch.node(['--input-type=module', '-e', program])));
    row(
      label,
      time(sample.seconds),
      `${(stopwatch.packetsSent() / sample.seconds / 1e6).toFixed(2)} M`,
      memory(sample),
    );
  }
}

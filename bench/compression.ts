import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { medianSample } from './measure.js';
import { type Bench, heading, memory, repeat, row, time } from './table.js';

export async function compression({ stopwatch, workloads, folder, runs }: Bench): Promise<void> {
  heading('5 s of the SFR mix as', 'size', 'writing', 'peak memory', '`diff` with itself', 'peak memory');
  for (const suffix of ['.erf', '.erf.gz', '.erf.zst', '.erf.lz4']) {
    const file = join(folder, `sfr${suffix}`);
    const measure = async (args: readonly string[]): Promise<string[]> => {
      const sample = medianSample(await repeat(runs, () => stopwatch.bpSim(args)));
      return [time(sample.seconds), memory(sample)];
    };
    const writing = await measure([...workloads.sfr.args, '-d', '5', '-o', file]);
    const size = `${(statSync(file).size / 1e6).toFixed(0)} MB`;
    row(`\`${suffix}\``, size, ...writing, ...(await measure(['diff', file, file])));
    rmSync(file);
  }
}

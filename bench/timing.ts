// Threads, and the settings that say when flows start, each beside a plain run.
import { devNull } from 'node:os';
import { median } from './measure.js';
import { type Bench, heading, repeat, row, time } from './table.js';

const VARIANTS: readonly (readonly string[])[] = [
  ['-c', '1'],
  ['-c', '8'],
  ['-c', '64'],
  ['--arrivals', 'poisson'],
  ['--jitter', '20%'],
  ['--start-time', 'now'],
  ['--only', 'client'],
];

export async function timing({ stopwatch, workloads: { short }, runs }: Bench): Promise<void> {
  // In turns, so that a slow spell of the machine hits all alike.
  const rounds = await repeat(runs, async () => {
    const seconds: number[] = [];
    for (const flags of VARIANTS)
      seconds.push((await stopwatch.bpSim([...short.args, ...flags, '-o', devNull])).seconds);
    return seconds;
  });
  const medians = VARIANTS.map((_, index) => median(rounds.map((round) => round[index])));
  heading(`${short.name}, output discarded`, 'time', 'over that of `-c 1`');
  for (const [index, flags] of VARIANTS.entries())
    row(`\`${flags.join(' ')}\``, time(medians[index]), (medians[index] / medians[0]).toFixed(2));
}

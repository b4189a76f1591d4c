// What `--vary all` costs.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { median } from './measure.js';
import { type Bench, heading, millions, repeat, row } from './table.js';

export async function vary({ stopwatch, workloads, folder, runs }: Bench): Promise<void> {
  const file = join(folder, 'out.erf');
  heading('workload', 'packets a second', 'with `--vary all`', 'share kept');
  for (const { name, args } of Object.values(workloads)) {
    const rateWith = async (flags: readonly string[]): Promise<number> => {
      const { seconds } = await stopwatch.bpSim([...args, ...flags, '-o', file]);
      rmSync(file);
      return stopwatch.packetsSent() / seconds;
    };
    // In turns, so that a slow spell of the machine hits both alike.
    const rounds = await repeat(runs, async () => [await rateWith([]), await rateWith(['--vary', 'all'])]);
    const [plain, varied] = [0, 1].map((index) => median(rounds.map((round) => round[index])));
    row(name, millions(plain), millions(varied), `${((100 * varied) / plain).toFixed(0)}%`);
  }
}

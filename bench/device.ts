import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { medianSample } from './measure.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';

const LINK = 'link: { rate: 1gbit, delay: 2ms, queue: 256 }';

/** The small packets load a gigabit link to two thirds, and all go forward, so the NAT passes them. */
const DEVICES: Readonly<Record<string, readonly string[]>> = {
  'no stage': [],
  'a link': [LINK],
  'an overloaded link under drr': [
    'link: { rate: 500mbit, discipline: drr, classes: [{ template: [0, 1, 2], weight: 2 }] }',
  ],
  'five stages': [
    'firewall: { max_flows: 100000, timeout: 30s }',
    'nat: { addresses: 203.0.113.1-203.0.113.4 }',
    'processor: { cores: 4, clock: 2GHz, cycles_per_packet: 900, cycles_per_flow: 20000, queue: 1024 }',
    LINK,
    'impair: loss 0.1% delay 10ms 2ms',
  ],
};

/** Small packets through each device: with a capture of what arrives, and for the counts alone. */
export async function device({ stopwatch, workloads: { small }, folder, runs }: Bench): Promise<void> {
  const [file, capture, summary] = ['device.yaml', 'out.erf', 'out.json'].map((name) => join(folder, name));
  heading(`${small.name} through`, 'output', 'time', 'packets a second', 'peak memory');
  for (const [label, stages] of Object.entries(DEVICES)) {
    writeFileSync(file, `device: [${stages.map((stage) => `{ ${stage} }`).join(', ')}]\n`);
    for (const [flag, output] of [
      ['-o', capture],
      ['--json', summary],
    ]) {
      const args = [...small.args, '--device', file, flag, output];
      const sample = medianSample(await repeat(runs, () => stopwatch.bpSim(args).finally(() => rmSync(output))));
      row(
        label,
        `\`${flag}\``,
        time(sample.seconds),
        millions(stopwatch.packetsSent() / sample.seconds),
        memory(sample),
      );
    }
  }
}

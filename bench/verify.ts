import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { medianSample } from './measure.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';

const LOSSY = 'impair: loss 0.1% delay 1ms';
const JITTERY = 'impair: loss 0.1% delay 10ms 1ms';
const NAT = 'nat: { addresses: 203.0.113.0/24, randomize_seq: true, only: forward }';

/** `verify` on the two captures of a simulated device. The first three cases have about 2 GB on each side. */
export async function verify({ stopwatch, workloads, folder, runs }: Bench): Promise<void> {
  const { short, small, plainSfr } = workloads;
  const [device, sent, received] = ['device.yaml', 'sent.pcap', 'received.pcap'].map((name) => join(folder, name));
  heading('`verify` of', 'through', 'each capture', 'time', 'sent packets a second', 'peak memory');
  for (const [workload, seconds, label, stages] of [
    [small, 26, 'loss', [LOSSY]],
    [short, 104, 'loss', [LOSSY]],
    [plainSfr, 16, 'loss', [LOSSY]],
    [short, 20, 'loss and jitter', [JITTERY]],
    [short, 20, 'NAT and loss', [NAT, LOSSY]],
  ] as const) {
    writeFileSync(device, `device: [${stages.map((stage) => `{ ${stage} }`).join(', ')}]\n`);
    await stopwatch.bpSim([
      ...workload.args,
      '-d',
      String(seconds),
      '--device',
      device,
      '--sent',
      sent,
      '-o',
      received,
    ]);
    const packets = stopwatch.packetsSent();
    const sample = medianSample(await repeat(runs, () => stopwatch.bpSim(['verify', sent, received], 1)));
    const size = `${(statSync(sent).size / 1e9).toFixed(2)} GB`;
    row(workload.name, label, size, time(sample.seconds), millions(packets / sample.seconds), memory(sample));
    for (const file of [sent, received]) rmSync(file);
  }
}

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../src/base/package-files.js';
import { median } from './measure.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';

const DOWNLOAD: string = packagePath('avl', 'delay_10_http_browsing_0.pcap');
const LOSSY_LINK: string = 'device: [{ link: { rate: 10gbit, delay: 20ms, queue: 1000 } }, { impair: loss 1% }]\n';
const POOLS: string =
  'clients_start: 16.0.0.1, clients_end: 16.0.255.255, servers_start: 48.0.0.1, servers_end: 48.0.0.255';

interface Case {
  readonly name: string;
  readonly cps: number;
  readonly seconds: number;
  /** In microseconds. */
  readonly rtt: number;
  readonly isLossy?: boolean;
  /** No connection has ended when the run does. */
  readonly staysOpen?: boolean;
}

const CASES: readonly Case[] = [
  { name: '10,000 downloads', cps: 2000, seconds: 5, rtt: 10_000 },
  { name: '100,000 downloads', cps: 2000, seconds: 50, rtt: 10_000 },
  { name: '100,000 through a link with 1% loss', cps: 2000, seconds: 50, rtt: 10_000, isLossy: true },
  { name: '100,000, at 20 a second', cps: 20, seconds: 5000, rtt: 10_000 },
  { name: '100,000, at 20 a second, through that link', cps: 20, seconds: 5000, rtt: 10_000, isLossy: true },
  { name: '100,000 open at once', cps: 125_000, seconds: 0.8, rtt: 900_000, staysOpen: true },
  { name: 'A million open at once', cps: 1_250_000, seconds: 0.8, rtt: 900_000, staysOpen: true },
];

/** Hosts that react, with a capture written. The time is the CPU time of the whole process. */
export async function react({ stopwatch, folder, runs }: Bench): Promise<void> {
  const [profile, device, capture] = ['react.yaml', 'device.yaml', 'out.erf'].map((name) => join(folder, name));
  writeFileSync(device, LOSSY_LINK);
  heading('connections', 'packets', 'CPU time', 'of that, system', 'packets for each CPU second', 'peak memory');
  for (const { name, cps, seconds, rtt, isLossy, staysOpen } of CASES) {
    const template = `{ name: ${JSON.stringify(DOWNLOAD)}, cps: ${cps}, ipg: 0, rtt: ${rtt} }`;
    writeFileSync(profile, `{ duration: ${seconds}, react: true, generator: { ${POOLS} }, cap_info: [${template}] }\n`);
    const args = [
      '-f',
      profile,
      '-o',
      capture,
      ...(isLossy ? ['--device', device] : []),
      ...(staysOpen ? ['--nc'] : []),
    ];
    const samples = await repeat(runs, async () => {
      const sample = await stopwatch.bpSim(args).finally(() => rmSync(capture, { force: true }));
      const { userCPUTime, systemCPUTime } = stopwatch.usage();
      return { ...sample, seconds: (userCPUTime + systemCPUTime) / 1e6, system: systemCPUTime / 1e6 };
    });
    const cpuSeconds = median(samples.map((sample) => sample.seconds));
    const packets = stopwatch.packetsSent();
    const system = time(median(samples.map((sample) => sample.system)));
    const rate = `${(packets / cpuSeconds / 1e6).toFixed(2)} M`;
    row(name, millions(packets), time(cpuSeconds), system, rate, memory(samples[0]));
  }
}

// ASTF profiles: many short connections, and few long ones. They have only TRex's keys, so that its simulator reads them too.
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { median, medianSample } from './measure.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';

const REQUEST: string = 'GET /catalogue/42 HTTP/1.1\r\nHost: shop.test\r\n\r\n';

/** `body` is the answer's length without its head. Connections start for 0.1 s less than the duration. */
const WORKLOADS = {
  short: { cps: 20_000, body: 100, duration: 10.1 },
  bulk: { cps: 100, body: 1_000_000, duration: 20.1 },
} as const;

function profileOf(cps: number, body: number): object {
  const base64 = (text: string): string => Buffer.from(text).toString('base64');
  const head = `HTTP/1.1 200 OK\r\nContent-Length: ${body}\r\n\r\n`;
  const size = head.length + body;
  const pool = (dir: string, ip_start: string, ip_end: string): object => ({
    ...{ dir, ip_start, ip_end },
    ...{ ip_offset: '0.0.1.0', distribution: 'seq' },
  });
  const [tx, rx] = [
    (buf_index: number) => ({ name: 'tx', buf_index }),
    (min_bytes: number) => ({ name: 'rx', min_bytes }),
  ];
  const ip_gen = { dist_client: { index: 0 }, dist_server: { index: 1 } };
  return {
    buf_list: [base64(REQUEST), { base: base64(head), size, fill: base64('.') }],
    program_list: [{ commands: [tx(0), rx(size)] }, { commands: [rx(REQUEST.length), tx(1)] }],
    ip_gen_dist_list: [pool('c', '198.18.0.1', '198.18.0.255'), pool('s', '198.19.0.1', '198.19.255.255')],
    templates: [
      {
        client_template: { program_index: 0, port: 80, cps, ip_gen, cluster: {} },
        server_template: { program_index: 1, assoc: [{ port: 80 }] },
      },
    ],
    tg_names: [],
  };
}

export async function astf({ stopwatch, folder, runs }: Bench): Promise<void> {
  const [profile, file] = [join(folder, 'astf.json'), join(folder, 'out.pcap')];
  heading('ASTF', 'packets', 'bytes', 'time', 'CPU time', 'of that, system', 'peak memory');
  for (const [name, { cps, body, duration }] of Object.entries(WORKLOADS)) {
    writeFileSync(profile, JSON.stringify(profileOf(cps, body)));
    const rounds = await repeat(runs, async () => {
      const sample = await stopwatch.bpSim(['-f', profile, '-d', String(duration), '-o', file]);
      const { userCPUTime, systemCPUTime } = stopwatch.usage();
      const bytes = statSync(file).size;
      rmSync(file);
      return { sample, bytes, cpu: (userCPUTime + systemCPUTime) / 1e6, system: systemCPUTime / 1e6 };
    });
    const sample = medianSample(rounds.map((round) => round.sample));
    const times = (['cpu', 'system'] as const).map((key) => time(median(rounds.map((round) => round[key]))));
    const size = `${(rounds[0].bytes / 1e9).toFixed(2)} GB`;
    row(name, millions(stopwatch.packetsSent()), size, time(sample.seconds), ...times, memory(sample));
  }
}

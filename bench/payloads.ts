// What it costs to edit payloads: one HTTP template as it is, with its plugin, and with replaced text.
import { writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { median } from './measure.js';
import { type Bench, heading, millions, repeat, row, time } from './table.js';

const REPLACING_PROFILE = `- duration: 3
  generator: {clients_start: 16.0.0.1, clients_end: 16.0.0.255, servers_start: 48.0.0.1, servers_end: 48.0.255.255}
  cap_ipg: true
  values: {user: [ann, benedict, carmen]}
  cap_info:
    - name: avl/delay_10_http_browsing_0.pcap
      cps: 3
      plugin: http
      replace: [{find: 'GET /', with: 'GET /{user}/{random:8}/'}]
`;

export async function payloads({ stopwatch, folder, runs }: Bench): Promise<void> {
  const replacing = join(folder, 'replace.yaml');
  writeFileSync(replacing, REPLACING_PROFILE);
  const cases = Object.entries({
    '`http_simple.yaml`': 'cap2/http_simple.yaml',
    '`plugin_http.yaml`': 'cap2/plugin_http.yaml',
    'the plugin and `replace`': replacing,
  });
  // In turns, so that a slow spell of the machine hits all alike.
  const rounds = await repeat(runs, async () => {
    const round: { seconds: number; packets: number }[] = [];
    for (const [, profile] of cases) {
      const { seconds } = await stopwatch.bpSim(['-f', profile, '-m', '20000', '-d', '3', '-o', devNull]);
      round.push({ seconds, packets: stopwatch.packetsSent() });
    }
    return round;
  });
  const times = cases.map((_, index) => median(rounds.map((round) => round[index].seconds)));
  heading('`-m 20000 -d 3`, output discarded', 'packets', 'time', 'over the first');
  for (const [index, [label]] of cases.entries())
    row(label, millions(rounds[0][index].packets), time(times[index]), (times[index] / times[0]).toFixed(2));
}

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../src/base/package-files.js';
import { type LoadedProfile, loadProfile } from '../src/index.js';

export interface Workload {
  readonly name: string;
  /** Flags that TRex's simulator understands too. */
  readonly args: readonly string[];
  /** False when it needs a plugin, since TRex's own fit only its own captures. */
  readonly suitsTrex: boolean;
}

interface Shape {
  readonly duration: number;
  readonly lastClient: string;
  readonly usesCapturedGaps?: boolean;
  readonly templates: readonly { name: string; cps: number; gap?: number; limit?: number }[];
}

/** With every key that TRex requires. */
function profileText({ duration, lastClient, usesCapturedGaps = false, templates }: Shape): string {
  const pools = `clients_start: "16.0.0.1", clients_end: "${lastClient}", servers_start: "48.0.0.1", servers_end: "48.0.255.255"`;
  const entries = templates.map(({ name, cps, gap = 10_000, limit }) => {
    return `    - { name: ${name}, cps: ${cps}, ipg: ${gap}, rtt: ${gap}, w: 1${limit ? `, limit: ${limit}` : ''} }\n`;
  });
  return `- duration: ${duration}\n  generator: { distribution: seq, ${pools} }\n  cap_ipg: ${usesCapturedGaps}\n  cap_info:\n${entries.join('')}`;
}

/** Writes the workloads' profiles into `folder`. */
export async function prepareWorkloads(folder: string): Promise<Record<string, Workload>> {
  const make = (name: string, shape: Shape): Workload => {
    const file = join(folder, `${name}.yaml`);
    writeFileSync(file, profileText(shape));
    return { name, args: ['-f', file], suitsTrex: true };
  };
  const plainMix: LoadedProfile = await loadProfile(packagePath('avl', 'sfr_delay_10_1g_no_bundeling.yaml'));
  const repeating = { name: 'cap2/udp_64B.pcap', cps: 125_000, limit: 200 };
  return {
    short: make('short-flows', {
      duration: 60,
      lastClient: '16.0.0.255',
      templates: [{ name: 'cap2/dns.pcap', cps: 100_000 }],
    }),
    small: make('small-packets', { duration: 12, lastClient: '16.0.0.255', templates: new Array(8).fill(repeating) }),
    many: make('many-flows', {
      duration: 10,
      lastClient: '16.0.255.255',
      templates: [{ name: 'cap2/udp_10_pkts.pcap', cps: 100_000, gap: 1e6 }],
    }),
    sfr: { name: 'sfr', args: ['-f', 'avl/sfr_delay_10_1g.yaml', '-d', '20'], suitsTrex: false },
    plainSfr: make('sfr-no-plugins', {
      duration: 20,
      lastClient: '16.0.1.255',
      usesCapturedGaps: true,
      templates: plainMix.templates,
    }),
  };
}

/** One flow of this many packets, as a profile whose template is `capture`. Returns the flags that write that capture, and those that load it. */
export function longTemplate(folder: string, packets: number): { write: string[]; load: string[] } {
  const [source, capture, profile] = ['source.yaml', 'pcap', 'yaml'].map((ending) =>
    join(folder, `long-${packets}.${ending}`),
  );
  writeFileSync(
    source,
    profileText({
      duration: packets / 1e6,
      lastClient: '16.0.0.1',
      templates: [{ name: 'cap2/udp_64B.pcap', cps: 1e6, limit: 1 }],
    }),
  );
  writeFileSync(
    profile,
    profileText({
      duration: 0,
      lastClient: '16.0.0.1',
      usesCapturedGaps: true,
      templates: [{ name: capture, cps: 1 }],
    }),
  );
  return { write: ['-f', source, '-o', capture], load: ['-f', profile] };
}

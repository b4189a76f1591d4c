// `replay` and `search` on packet sockets, in turns with tcpreplay. It needs root, and sends only within two network
// namespaces of its own, which veth pairs join to each other and to nothing else.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { sumOf } from '../src/base/numbers.js';
import { packagePath } from '../src/base/package-files.js';
import { grouped } from '../src/base/wording.js';
import { median, peakOf } from './measure.js';
import { type Bench, heading, repeat, row, time } from './table.js';

const TESTER: string = `bp-sim-bench-${process.pid}-tester`;
const ROUTER: string = `bp-sim-bench-${process.pid}-router`;
const BP_SIM: readonly string[] = [process.execPath, packagePath('dist', 'bp-sim.cjs')];
/** The flags of the two ways to send. */
const WAYS: readonly (readonly string[])[] = [[], ['--capture-with', 'tcpdump']];
const POLL_MS: number = 20;
const TICKS_A_SECOND: number = 100;
/** The places of `cutime` and `cstime` in /proc/self/stat, behind the program's name. */
const CHILDREN_TIMES: readonly number[] = [13, 14];
/** The small packets that each sends, in about the same time, and those of tcpreplay's file. */
const SMALL = { ours: 8_000_000, theirs: 2_000_000, inFile: 100_000 } as const;

/** What a program did in the tester's namespace. Times are in seconds. */
interface Watched {
  readonly out: string;
  readonly seconds: number;
  readonly cpuSeconds: number;
  /** From its start to its first packet, and from its last packet to its end. */
  readonly before: number;
  readonly after: number;
  readonly megabytes: number;
  readonly scratchBytes: number;
}

function ip(line: string): void {
  execFileSync('ip', line.split(' '));
}

/** Returns the ports of the platform file. The router has static neighbours, since tcpreplay answers no ARP. */
function makeNamespaces(): object[] {
  for (const name of [TESTER, ROUTER]) {
    ip(`netns add ${name}`);
    process.once('exit', () => ip(`netns delete ${name}`));
    ip(`netns exec ${name} sysctl -qew net.ipv6.conf.default.disable_ipv6=1`);
  }
  ip(`netns exec ${ROUTER} sysctl -qw net.ipv4.ip_forward=1`);
  return [0, 1].map((port) => {
    const [src_mac, dest_mac, net] = [`02:00:00:00:00:0${port}`, `02:00:00:00:01:0${port}`, `198.${18 + port}`];
    ip(`-n ${TESTER} link add p${port} address ${src_mac} type veth peer r${port} address ${dest_mac} netns ${ROUTER}`);
    ip(`-n ${TESTER} link set p${port} up`);
    ip(`-n ${ROUTER} link set r${port} up`);
    ip(`-n ${ROUTER} address add ${net}.255.1/30 dev r${port}`);
    ip(`-n ${ROUTER} neighbour add ${net}.255.2 lladdr ${src_mac} dev r${port}`);
    ip(`-n ${ROUTER} route add ${net}.0.0/17 via ${net}.255.2`);
    return { src_mac, dest_mac };
  });
}

function childrenCpuSeconds(): number {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ');
  return sumOf(CHILDREN_TIMES, (place) => Number(fields[place])) / TICKS_A_SECOND;
}

/** Gives the fallback for a file or a process that has just gone. */
function unlessGone<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

async function watch(words: readonly (string | number)[], scratch: string): Promise<Watched> {
  const [start, cpuBefore] = [performance.now(), childrenCpuSeconds()];
  const child = spawn('ip', ['netns', 'exec', TESTER, ...words.map(String)], {
    env: { ...process.env, TMPDIR: scratch },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  let [out, counters, first, last, megabytes, scratchBytes] = ['', '', Number.NaN, Number.NaN, 0, 0];
  child.stdout.on('data', (text) => {
    out += text;
  });
  const timer = setInterval(() => {
    const now = /p0:.*/.exec(unlessGone(() => readFileSync(`/proc/${child.pid}/net/dev`, 'utf8'), ''))?.[0] ?? counters;
    if (counters && now !== counters) [first, last] = [first || performance.now(), performance.now()];
    counters = now;
    megabytes = peakOf(child.pid) ?? megabytes;
    const sizes = (): number[] =>
      readdirSync(scratch, { recursive: true }).map((name) => statSync(join(scratch, `${name}`)).size);
    scratchBytes = Math.max(scratchBytes, sumOf(unlessGone(sizes, []), Number));
  }, POLL_MS);
  await once(child, 'close').finally(() => clearInterval(timer));
  const end = performance.now();
  const [seconds, before, after] = [end - start, first - start, end - last].map((milliseconds) => milliseconds / 1000);
  return { out, seconds, cpuSeconds: childrenCpuSeconds() - cpuBefore, before, after, megabytes, scratchBytes };
}

/** The files of the runs, and the way to start one. */
class Lab {
  private readonly scratch: string;
  private readonly platform: string;

  constructor(private readonly folder: string) {
    this.scratch = join(folder, 'scratch');
    mkdirSync(this.scratch);
    this.platform = this.write('ports.yaml', { port_limit: 2, port_info: makeNamespaces() });
  }

  run(...words: (string | number)[]): Promise<Watched> {
    return watch(words, this.scratch);
  }

  /** Returns the flags for one template at so many flows a second. */
  profile(template: string, cps: number, more: object = {}): string[] {
    const generator = {
      ...{ clients_start: '198.18.0.1', clients_end: '198.18.127.250' },
      ...{ servers_start: '198.19.0.1', servers_end: '198.19.127.250' },
    };
    const cap_info = [{ name: packagePath(template), cps, ...more }];
    return ['-f', this.write('profile.yaml', { duration: 1, cap_ipg: true, generator, cap_info })];
  }

  /** Runs a command through the router, in each of the two ways. */
  async bothWays(command: string, ...flags: (string | number)[]): Promise<Watched[]> {
    const results: Watched[] = [];
    const common = [...BP_SIM, command, '--cfg', this.platform, '--interfaces', 'p0,p1', '--json', ...flags];
    for (const way of WAYS) results.push(await this.run(...common, ...way));
    return results;
  }

  pathOf(name: string): string {
    return join(this.folder, name);
  }

  private write(name: string, data: object): string {
    writeFileSync(this.pathOf(name), stringify([data]));
    return this.pathOf(name);
  }
}

function medians(rounds: readonly number[][]): number[] {
  return WAYS.map((_, way) => median(rounds.map((round) => round[way])));
}

/** Both send as fast as they can, to a MAC that the router drops at once. The CPU time is of the whole process. */
async function smallPackets(lab: Lab, runs: number): Promise<void> {
  const file = lab.pathOf('small.pcap');
  const flags = lab.profile('cap2/udp_64B.pcap', SMALL.inFile);
  await lab.run(...BP_SIM, ...flags, '-o', file);
  const [multiplier, loops] = [(10 * SMALL.ours) / SMALL.inFile, SMALL.theirs / SMALL.inFile];
  const rounds = await repeat(runs, async () => {
    const ours = await lab.run(
      ...BP_SIM,
      'replay',
      ...flags,
      '-m',
      multiplier,
      '-d',
      0.1,
      '--interfaces',
      'p0',
      '--json',
    );
    const theirs = await lab.run(
      'tcpreplay',
      '--topspeed',
      '-K',
      '--no-flow-stats',
      `--loop=${loops}`,
      '-i',
      'p0',
      file,
    );
    const sent = [JSON.parse(ours.out).sent, Number(/Successful packets:\s*(\d+)/.exec(theirs.out)?.[1])];
    return [sent[0] / ours.cpuSeconds, sent[1] / theirs.cpuSeconds];
  });
  row('Small packets for each CPU second', ...medians(rounds).map((rate) => `${(rate / 1e6).toFixed(2)} M`));
}

async function offeredRates(lab: Lab, runs: number): Promise<void> {
  for (const rate of [1000, 10_000, 100_000]) {
    const flags = [...lab.profile('cap2/dns.pcap', rate / 2), '-d', 3, '--max-delay', '100ms'];
    const rounds = await repeat(runs, async () =>
      (await lab.bothWays('replay', ...flags))
        .map(({ out }) => JSON.parse(out).tester)
        .map(({ plannedSeconds, seconds }) => plannedSeconds / seconds),
    );
    const shares = medians(rounds).map((share) => `${(100 * share).toFixed(2)}%`);
    row(`Offered of ${grouped(rate)} packets a second, at the profile's times`, ...shares);
  }
}

/** This is run once, and its time afterwards includes the 2 s for late packets. */
async function longRun(lab: Lab): Promise<void> {
  const flags = [...lab.profile('avl/delay_10_http_browsing_0.pcap', 1), '-m', '100mbps', '-d', 60];
  const cells = (await lab.bothWays('replay', ...flags)).map(
    ({ before, after, scratchBytes, megabytes }) =>
      `${time(before)} before, ${time(after)} after, ${(scratchBytes / 1e9).toFixed(1)} GB of scratch, ${megabytes.toFixed(0)} MB`,
  );
  row('60 s at 100 Mbit/s', ...cells);
}

/** The router drops one packet in 100, so that each trial must wait for what does not come. */
async function searchOverhead(lab: Lab): Promise<void> {
  const rule =
    'add table ip b; add chain ip b c { type filter hook forward priority 0; }; add rule ip b c numgen inc mod 100 == 0 drop';
  execFileSync('ip', ['netns', 'exec', ROUTER, 'nft', rule]);
  const flags = [...lab.profile('cap2/dns.pcap', 1), '--goal', 'mrr', '--max-load', '50kpps'];
  const cells = (await lab.bothWays('search', ...flags)).map(({ out, seconds }) => {
    const result = JSON.parse(out);
    return time((seconds - result.seconds) / result.trials);
  });
  row("A search's time beyond its trials, for each", ...cells);
}

export async function live({ folder, runs }: Bench): Promise<void> {
  if (process.getuid?.() !== 0) {
    console.log('\nThe suite live is left out, since it needs root.');
    return;
  }
  const lab = new Lab(folder);
  heading('on veth', 'packet sockets', 'tcpreplay');
  await smallPackets(lab, runs);
  await offeredRates(lab, runs);
  await longRun(lab);
  await searchOverhead(lab);
}

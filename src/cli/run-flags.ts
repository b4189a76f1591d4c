import type { Command } from 'commander';
import { fail } from '../base/errors.js';
import type { CaptureFormat } from '../capture/record.js';
import type { Target } from '../files/output-files.js';
import type { Ignorable } from '../judge/diff/comparison.js';
import type { RunOptions } from '../run/options.js';
import type { CompatMode } from '../stateful/compat/rules.js';
import type { FlipMode } from '../stateful/frames/link-layer.js';
import { addComparisonFlags, numberOption } from './flag-values.js';
import { addLiveFlags, reviewLiveFlags } from './live-flags.js';
import type { Terminal } from './terminal.js';

/** As commander names them. The API checks the values. */
interface RunFlags {
  f?: string;
  o?: string;
  v?: 1 | 2 | 3;
  d?: number;
  m?: number;
  nc?: boolean;
  seed?: number;
  ipv6?: boolean;
  mtu?: number;
  activeFlows?: number;
  compat?: CompatMode;
  limitPorts?: number;
  cores?: number;
  core_index?: number;
  cfg?: string;
  client_cfg?: string;
  e?: boolean;
  p?: boolean;
  flip?: boolean;
  format?: CaptureFormat;
  pcap?: boolean;
  annotate?: boolean;
  flows?: string;
  table?: string;
  json?: string;
  report?: string;
  force?: boolean;
  golden?: string;
  updateGolden?: boolean;
  timeTolerance?: number;
  ignore?: Ignorable[];
}

export function addRunFlags(command: Command): Command {
  command
    .optionsGroup('Traffic:')
    .option('-f <profile>', 'the YAML profile')
    .addOption(numberOption('-d <seconds>', "how long flows start, in place of the profile's duration"))
    .addOption(numberOption('-m <factor>', 'multiply every rate'))
    .option('--nc', 'cut open flows off when the duration ends')
    .addOption(numberOption('--active-flows <n>', 'stretch the gaps so that about n flows are open'))
    .addOption(numberOption('--seed <n>', 'for random pools and payloads (default 1)'))
    .option('--ipv6', 'convert IPv4 templates to IPv6')
    .addOption(numberOption('--mtu <bytes>', 'split TCP packets that are longer'))
    .option('--compat <mode>', 'v3: write the very bytes that TRex 3.08 writes')
    .optionsGroup('Ports and threads:')
    .addOption(numberOption('--limit-ports <n>', 'how many ports (default 2)'))
    .addOption(numberOption('-c, --cores <n>', 'simulated threads for each port pair (default 1)'))
    .addOption(numberOption('--core_index <i>', 'write only thread i, as one shard of the run'))
    .option('--cfg <file>', "TRex's platform file: ports, MAC addresses, VLANs")
    .option('--client_cfg <file>', 'groups of clients with their own MAC addresses and VLANs')
    .option('-e', 'odd clients trade addresses and ports with their servers')
    .option('-p', 'each flow keeps to one port, by its client')
    .option('--flip', 'odd clients trade ports with their servers')
    .optionsGroup('Output ("-" is stdout, and a name that ends in .gz is compressed):')
    .option('-o <file>', 'the capture; .pcap, .cap and .pcapng choose the format, else ERF')
    .option('--format <format>', 'erf, pcap, pcap-ns or pcapng')
    .option('--pcap', 'short for --format pcap')
    .option('--annotate', "comment each pcapng packet with its flow's id and template")
    .addOption(numberOption('-v <level>', '1: the templates, 2: and totals, 3: and every packet'))
    .option('--flows <file>', 'a row for each conversation: CSV, or JSON Lines for .jsonl')
    .option('--table <file>', 'a row for each packet: CSV, or JSON Lines for .jsonl')
    .option('--json <file>', "the run's summary")
    .option('--report <file>', 'an HTML page with charts')
    .option('--force', 'run even if the output is predicted not to fit')
    .optionsGroup('Regression tests:')
    .option('--golden <file>', 'compare the run with this capture')
    .option('--update-golden', 'write that capture instead');
  addLiveFlags(addComparisonFlags(command));
  return command;
}

/** The API's options for a parsed command line. `profile` stands in for `-f`. */
export function readRunFlags(command: Command, terminal: Terminal, profile?: string): RunOptions {
  const flags = command.opts<RunFlags>();
  const { stdout, stderr, signal } = terminal.environment;
  reviewLiveFlags(command, terminal.notify);
  if (flags.pcap && (flags.format ?? 'pcap') !== 'pcap')
    fail('usage', `--pcap and --format ${flags.format} disagree; give one of them`);
  if (flags.golden === undefined && (flags.ignore || flags.timeTolerance !== undefined)) {
    terminal.notify({ level: 'warning', message: '--ignore and --time-tolerance have no effect without --golden' });
  }
  const target = (name: string | undefined): Target | undefined =>
    name === '-' || name === '/dev/stdout' ? stdout : name;
  const targets = {
    output: target(flags.o),
    flows: target(flags.flows),
    table: target(flags.table),
    json: target(flags.json),
    report: target(flags.report),
  };
  const { seed, ipv6, mtu, activeFlows, compat, cores, annotate, force, golden, updateGolden, timeTolerance, ignore } =
    flags;
  return {
    profile:
      profile ??
      flags.f ??
      fail('usage', 'no profile is given; try: bp-sim -f dns.yaml -o out.erf -v 3, or see bp-sim --help'),
    duration: flags.d,
    multiplier: flags.m,
    cutOff: flags.nc,
    ports: flags.limitPorts,
    coreIndex: flags.core_index,
    platformFile: flags.cfg,
    clientFile: flags.client_cfg,
    flip: readFlip(flags, terminal),
    format: flags.pcap ? 'pcap' : flags.format,
    text:
      flags.v === undefined
        ? undefined
        : { level: flags.v, to: Object.values(targets).includes(stdout) ? stderr : stdout },
    onNotice: terminal.notify,
    ...targets,
    ...{
      seed,
      ipv6,
      mtu,
      activeFlows,
      compat,
      cores,
      annotate,
      force,
      golden,
      updateGolden,
      timeTolerance,
      ignore,
      signal,
    },
  };
}

function readFlip({ e, p, flip }: RunFlags, terminal: Terminal): FlipMode | undefined {
  if (Number(e ?? 0) + Number(p ?? 0) + Number(flip ?? 0) > 1) {
    terminal.notify({
      level: 'warning',
      message: `of -e, -p and --flip only one counts, and here that is ${e ? '-e' : '-p'}`,
    });
  }
  if (e) return 'addresses';
  if (p) return 'one-port';
  return flip ? 'ports' : undefined;
}

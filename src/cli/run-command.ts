import { fstatSync, statSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { fail, type Notify } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { inSeconds, listed } from '../base/wording.js';
import { run } from '../commands/run.js';
import type { Target } from '../files/output-files.js';
import { describeReceiver } from '../probes/receiver/receiver-text.js';
import { describeConnections } from '../record/connections/text.js';
import { describeDeviceRun } from '../record/delivery/device-text.js';
import { bytesWithFcs, type Totals } from '../record/meter.js';
import { isTerminal } from '../record/tables/table-style.js';
import { asksForProbes } from '../run/options/probe-settings.js';
import type { Progress, RunOptions } from '../run/options/run-options.js';
import { goldenFormat, mainFormat } from '../run/outputs.js';
import { type LoadedProfile, loadProfile } from '../run/plan/load-profile.js';
import { statusLine, trafficProgress } from './progress.js';
import { EXIT } from './subcommand.js';
import type { Terminal } from './terminal.js';

function warnOfNumberAsFlows(flows: Target | undefined, notify: Notify): void {
  if (typeof flows !== 'string' || !/^\d[\d,_.]*(?:e\d+|[km])?$/i.test(flows)) return;
  const fix = 'to set how many flows there are, use --count';
  notify({ level: 'warning', message: `--flows ${flows} writes the flow table to a file named ${flows}; ${fix}` });
}

/** An output replaces its file, so the shell's descriptor then leads to one that is gone. */
function warnOfRedirection(outputs: readonly Target[], stdout: Writable, notify: Notify): void {
  for (const file of outputs) {
    if (typeof file !== 'string' || !isFileOf(stdout, file)) continue;
    const fix = 'leave out the ">", or give "-" as the name';
    const message = `stdout goes to this file too, and the output replaces whatever is printed there; ${fix}`;
    notify({ level: 'warning', message, location: { file } });
  }
}

function isFileOf(stream: Writable, path: string): boolean {
  if (!('fd' in stream) || typeof stream.fd !== 'number') return false;
  try {
    const [open, named] = [fstatSync(stream.fd), statSync(path)];
    return open.isFile() && open.dev === named.dev && open.ino === named.ino;
  } catch {
    return false;
  }
}

const LONG_RUN_PACKETS = 200_000;
/** Templates of so many bytes are sent by a longer way, whose tuned code takes a tenth of a second more to compile. */
const LARGE_TEMPLATES = { bytes: 128 * MIB, longRunPackets: 4_000_000 } as const;

function isWorthTuning({ expectedPackets }: Progress): boolean {
  if (expectedPackets <= LONG_RUN_PACKETS) return false;
  return expectedPackets > LARGE_TEMPLATES.longRunPackets || process.memoryUsage().arrayBuffers < LARGE_TEMPLATES.bytes;
}

export async function runCommand(options: RunOptions, terminal: Terminal): Promise<number> {
  const { stdout, stderr } = terminal.environment;
  const { output, sent, flows, table, json, report, golden, text } = options;
  const written = [output, sent, flows, table, json, report, options.updateGolden ? golden : undefined].filter(
    (target): target is Target => target !== undefined,
  );
  const hasDevice = options.device !== undefined || options.impair !== undefined;
  const onlyCounts = written.length === 0 && !hasDevice && golden === undefined && !text && !options.updateGolden;
  const profile = onlyCounts && !asksForProbes(options) ? await requireResults(options) : options.profile;
  if ((output === stdout || sent === stdout) && isTerminal(stdout)) {
    const flag = output === stdout ? '-o' : '--sent';
    fail('usage', `${flag} - would write a binary capture to the terminal; pipe it into a reader, or name a file`);
  }
  warnOfNumberAsFlows(flows, terminal.notify);
  warnOfRedirection(written, stdout, terminal.notify);

  // A status line would be torn by rows that scroll past on the same terminal.
  const scrolls =
    (isTerminal(stdout) && written.includes(stdout)) || (text?.level === 3 && isTerminal(text.to as typeof stdout));
  const showProgress = scrolls ? undefined : statusLine(terminal, trafficProgress('simulated'));
  const onProgress = (progress: Progress): void => {
    if (progress.packets === 0 && isWorthTuning(progress)) terminal.environment.tune?.(hasDevice, progress.reacts);
    showProgress?.(progress);
  };
  const clearStatus = (): void => terminal.clearStatus();
  const { totals, device, receiver, connections, comparison, endedEarly, stateless } = await run({
    ...options,
    profile,
    onProgress,
  }).finally(clearStatus);

  const results = written.includes(stdout) ? stderr : stdout;
  if (!text && !endedEarly && (written.length > 0 || onlyCounts))
    await terminal.print([summaryLine(totals, stateless ? 'stream' : 'flow', written, options)], results);
  if (device) await terminal.print(describeDeviceRun(device), results);
  // What `-v` prints of streams is as TRex has it.
  if (receiver && (device || !text || !stateless)) await terminal.print(describeReceiver(receiver), results);
  if (connections)
    await terminal.print([...(device || receiver ? [''] : []), ...describeConnections(connections)], results);
  if (!comparison) return EXIT.success;
  const { describeComparison } = await import('../judge/diff/describe.js');
  await terminal.print(describeComparison(comparison).split('\n'), results);
  return comparison.same ? EXIT.success : EXIT.different;
}

/** A run without any output only counts, which is of use only for streams, probes and hosts that react. */
async function requireResults({ profile, stateless, react, signal }: RunOptions): Promise<LoadedProfile> {
  const loaded = typeof profile === 'string' ? await loadProfile(profile, { stateless, signal }) : profile;
  const { content } = loaded;
  if ('streams' in content || 'programs' in content || react || content.templates.some(({ reacts }) => reacts))
    return loaded;
  return fail('usage', 'there is nothing to write or print; add -o FILE for a capture, or -v 1, 2 or 3 for tables');
}

function summaryLine(totals: Totals, flowNoun: string, written: readonly Target[], options: RunOptions): string {
  const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;
  const names = written.map((target) => {
    const name = typeof target === 'string' ? target : 'stdout';
    if (target === options.output) return `${name} (${mainFormat(options)})`;
    if (target === options.sent) return `${name} (${mainFormat({ ...options, output: target })})`;
    return target === options.golden ? `${name} (${goldenFormat(name, options)})` : name;
  });
  const counts = `${count(totals.packets, 'packet')}, ${count(totals.flows, flowNoun)}, ${bytesWithFcs(totals)} bytes with FCS`;
  return `${counts}, ${inSeconds(totals.seconds)} simulated, ${names.length > 0 ? `written to ${listed(names, 'and')}` : 'not written'}`;
}

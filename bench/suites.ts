// What is measured. Each suite prints one Markdown table.

import { rmSync, statSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { astf } from './astf.js';
import { compression } from './compression.js';
import { device } from './device.js';
import { imported, rewrite } from './imported.js';
import { iterate } from './iterate.js';
import { live } from './live.js';
import { median, medianSample, type Sample } from './measure.js';
import { payloads } from './payloads.js';
import { react } from './react.js';
import { release } from './release.js';
import { serve } from './serve.js';
import { streams } from './streams.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';
import { timing } from './timing.js';
import { vary } from './vary.js';
import { verify } from './verify.js';
import { longTemplate } from './workloads.js';

async function main({ stopwatch, workloads, folder, runs, trex }: Bench): Promise<void> {
  const file = join(folder, 'out.erf');
  heading(
    'workload',
    'packets',
    'bytes',
    'time',
    'packets a second',
    'peak memory',
    'dd',
    'time over dd',
    ...(trex ? ['TRex', 'its memory', 'its time over ours'] : []),
  );
  for (const { name, args, suitsTrex } of Object.values(workloads)) {
    let [packets, bytes] = [0, 0];
    const [ours, dds, theirs]: [Sample[], number[], Sample[]] = [[], [], []];
    await repeat(runs, async () => {
      ours.push(await stopwatch.bpSim([...args, '-o', file]));
      [packets, bytes] = [stopwatch.packetsSent(), statSync(file).size];
      dds.push(await stopwatch.dd(file));
      theirs.push(
        trex && suitsTrex
          ? await stopwatch.program(trex, [...args, '-o', file], true)
          : { seconds: Number.NaN, megabytes: Number.NaN },
      );
      rmSync(file, { force: true });
    });
    const [our, dd, their] = [medianSample(ours.slice(1)), median(dds.slice(1)), medianSample(theirs.slice(1))];
    const sideBySide = trex ? [time(their.seconds), memory(their), (their.seconds / our.seconds).toFixed(1)] : [];
    row(
      name,
      millions(packets),
      `${(bytes / 1e9).toFixed(2)} GB`,
      time(our.seconds),
      millions(packets / our.seconds),
      memory(our),
      time(dd),
      (our.seconds / dd).toFixed(1),
      ...sideBySide,
    );
  }
}

/** Runs bp-sim, with `file` removed after each run, and prints a row with its packet rate. */
async function packetRow(
  { stopwatch, runs }: Bench,
  label: string,
  args: readonly string[],
  file?: string,
): Promise<void> {
  const once = (): Promise<Sample> => stopwatch.bpSim(args).finally(() => (file ? rmSync(file) : undefined));
  const sample = medianSample(await repeat(runs, once));
  row(label, time(sample.seconds), millions(stopwatch.packetsSent() / sample.seconds), memory(sample));
}

async function outputs(bench: Bench): Promise<void> {
  const { short, small, many, plainSfr } = bench.workloads;
  const file = join(bench.folder, 'out');
  heading('output', 'time', 'packets a second', 'peak memory');
  for (const format of ['erf', 'pcap', 'pcapng'])
    await packetRow(bench, `${short.name} as ${format}`, [...short.args, '-o', file, '--format', format], file);
  await packetRow(bench, `${short.name}, \`-v 3\``, [...short.args, '-v', '3']);
  for (const flag of ['--table', '--flows', '--report'])
    await packetRow(bench, `${short.name}, \`${flag}\``, [...short.args, flag, file], file);
  for (const { name, args } of [short, small, many, plainSfr])
    await packetRow(bench, `${name}, \`--compat v3\``, [...args, '--compat', 'v3', '-o', file], file);
}

async function diff({ stopwatch, workloads, folder, runs }: Bench): Promise<void> {
  const [erf, other] = [join(folder, 'a.erf'), join(folder, 'b')];
  const args = [...workloads.short.args, '-d', '100'];
  await stopwatch.bpSim([...args, '-o', erf]);
  const bytes = statSync(erf).size;
  heading(`\`diff\` of ${(bytes / 1e9).toFixed(2)} GB of ERF with`, 'time', 'of each file', 'peak memory');
  for (const [label, flags, code] of [
    ['the same as ERF', [], 0],
    ['the same as pcap', ['--pcap'], 0],
    ['half its packets changed', ['--flip'], 1],
  ] as const) {
    await stopwatch.bpSim([...args, ...flags, '-o', other]);
    const sample = medianSample(await repeat(code === 0 ? runs : 1, () => stopwatch.bpSim(['diff', erf, other], code)));
    row(label, time(sample.seconds), `${(bytes / 1e6 / sample.seconds).toFixed(0)} MB/s`, memory(sample));
    rmSync(other);
  }
  rmSync(erf);
}

async function scale(bench: Bench): Promise<void> {
  const { short, many } = bench.workloads;
  const discard = ['-o', devNull];
  heading('scale, output discarded', 'time', 'packets a second', 'peak memory');
  await packetRow(bench, short.name, [...short.args, ...discard]);
  await packetRow(bench, `${short.name}, ten times as long`, [...short.args, '-d', '600', ...discard]);
  await packetRow(bench, `${many.name}, 0.9 M flows open`, [...many.args, ...discard]);
  await packetRow(bench, `${many.name}, 8.0 M flows open`, [...many.args, '-m', '8.9', ...discard]);
  for (const packets of [200_000, 2_000_000]) {
    const { write, load } = longTemplate(bench.folder, packets);
    await bench.stopwatch.bpSim(write);
    await packetRow(bench, `one flow of a template of ${millions(packets)} packets`, [...load, ...discard]);
  }
}

async function start({ stopwatch, folder, runs }: Bench): Promise<void> {
  const dns = ['-f', 'cap2/dns.yaml', '-o', join(folder, 'dns.erf')];
  const cases: Record<string, () => Promise<Sample>> = {
    'an empty `node`': (): Promise<Sample> => stopwatch.node(['-e', '0']),
    'the DNS example with `-v 3`': (): Promise<Sample> => stopwatch.bpSim([...dns, '-v', '3']),
    'a day of one flow a second': (): Promise<Sample> => stopwatch.bpSim([...dns, '-d', '86400']),
  };
  // In turns, so that a slow spell of the machine hits all alike.
  const rounds = await repeat(10 * runs, async () => {
    const seconds: number[] = [];
    for (const run of Object.values(cases)) seconds.push((await run()).seconds);
    return seconds;
  });
  heading('short runs', 'time');
  for (const [index, label] of Object.keys(cases).entries())
    row(label, `${(1000 * median(rounds.map((round) => round[index]))).toFixed(0)} ms`);
}

export const SUITES: Readonly<Record<string, (bench: Bench) => Promise<void>>> = {
  main,
  release,
  outputs,
  iterate,
  diff,
  compression,
  scale,
  imported,
  rewrite,
  start,
  timing,
  streams,
  serve,
  vary,
  device,
  react,
  astf,
  verify,
  payloads,
  live,
};

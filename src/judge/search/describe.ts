import { counted, rounded, scaled } from '../../base/wording.js';
import { alignedLines, percentText, timeText } from '../../record/figures.js';
import { GOAL_NAMES, GOAL_TITLES } from './goals.js';
import type { GoalThroughput, PacketOutcome, ReceiveRate, ThroughputResult } from './throughput.js';
import type { Trial } from './trial.js';

/** Each goal of a result, with its title. */
export function goalsIn(result: ThroughputResult): [title: string, found: GoalThroughput | ReceiveRate][] {
  return GOAL_NAMES.flatMap((name) => {
    const found = result[name];
    return found ? [[GOAL_TITLES[name], found]] : [];
  });
}

/** With enough digits to tell two bounds apart. */
export function loadText(load: number): string {
  return load >= 1000 ? rounded(load) : String(Number(load.toPrecision(4)));
}

function orDash(value: number | null, textOf: (value: number) => string): string {
  return value === null ? '-' : textOf(value);
}

/** The headings, and then a row for each goal. */
export function goalRows(result: ThroughputResult): string[][] {
  const rows = goalsIn(result).map(([title, found]) => [
    title,
    orDash(found.throughput, loadText),
    ...('lower' in found ? [found.lower, found.upper] : [null, null]).map((bound) => orDash(bound, loadText)),
    orDash(found.multiplier, (factor) => String(Number(factor.toPrecision(5)))),
    orDash(found.packetsPerSecond, rounded),
    orDash(found.bitsPerSecond, (bits) => scaled(bits, 'bit/s')),
  ]);
  const headings = ['goal', result.unit, 'lower', 'upper', '-m', 'packets/s', 'bit rate'];
  const repeated = result.unit === 'packets/s' ? headings.lastIndexOf('packets/s') : -1;
  return [headings, ...rows].map((row) => row.filter((_, column) => column !== repeated));
}

export function latencyCells({ latency }: Trial<PacketOutcome>): string[] {
  return (['p50', 'p99', 'max'] as const).map((name) => orDash(latency?.[name] ?? null, timeText));
}

export function effortText({ trials, seconds, min, max, unit, count, connections }: ThroughputResult): string {
  const range = `loads from ${loadText(min)} to ${loadText(max)} ${unit}`;
  const each = count === undefined ? '' : ` of ${counted(count, 'flow')}`;
  const measure = connections ? ', counting connections' : '';
  return `${counted(trials, 'trial')}${each}, ${timeText(seconds)} of traffic, ${range}${measure}`;
}

/** What `bp-sim search` prints. */
export function describeSearch(result: ThroughputResult): string {
  const { latencyTrials = [], unit } = result;
  const rows = latencyTrials.map((trial) => [
    loadText(trial.load),
    ...latencyCells(trial),
    percentText(trial.lossRatio),
  ]);
  return [
    ...alignedLines(goalRows(result)),
    ...(rows.length > 0
      ? ['', ...alignedLines([[`latency at ${unit}`, 'p50', 'p99', 'max', 'loss'], ...rows], 0)]
      : []),
    '',
    effortText(result),
  ].join('\n');
}

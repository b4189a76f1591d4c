import { basename } from 'node:path';
import { largestOf, sumOf } from '../../base/numbers.js';
import { grouped, scaled } from '../../base/wording.js';
import { percentText, timeText } from '../../record/figures.js';
import { chartCard, tableCard } from '../../record/report/cards.js';
import type { Chart, Series } from '../../record/report/chart-data.js';
import { renderPage } from '../../record/report/shell.js';
import { effortText, goalRows, goalsIn, latencyCells, loadText } from './describe.js';
import type { PacketOutcome, ThroughputResult } from './throughput.js';
import type { Trial } from './trial.js';

type Trials = readonly Trial<PacketOutcome>[];

/** Loads beyond so many times the throughput would squeeze all others into a corner of the charts. */
const CHARTED_MULTIPLE = 3;

/** The page of `search --report`. */
export function renderSearchReport(result: ThroughputResult): string {
  const { unit } = result;
  const goals = goalsIn(result);
  const all = groupsOf([...result.log, ...(result.latencyTrials ?? [])]);
  const highest = largestOf(goals, ([, { throughput }]) => throughput ?? 0);
  const near = all.filter(([{ load }]) => load <= CHARTED_MULTIPLE * highest);
  const charted = near.length > 1 ? near : all;
  const leftOut = charted.length < all.length ? ' Far higher loads are in the table only.' : '';
  const marks = goals.flatMap(([name, { throughput }]) => (throughput === null ? [] : [{ x: throughput, name }]));
  const chartOf = (yUnit: string, series: Record<string, (trials: Trials) => number | null>): Chart => ({
    x: charted.map(([{ load }]) => load),
    xUnit: unit,
    unit: yUnit,
    series: Object.entries(series).map(([name, of]): Series => ({ name, values: charted.map(of), style: 'line' })),
    marks,
  });
  const latency = chartOf('seconds', {
    median: (trials) => typicalOf(trials).latency?.p50 ?? null,
    p99: (trials) => typicalOf(trials).latency?.p99 ?? null,
  });
  const figures = goals.flatMap(([title, { throughput, bitsPerSecond }]) => [
    [title, throughput === null ? 'none' : `${loadText(throughput)} ${unit}`],
    ...(bitsPerSecond === null ? [] : [[`${title} bit rate`, scaled(bitsPerSecond, 'bit/s')]]),
  ]);
  return renderPage({
    title: `Throughput with ${basename(result.profile)}`,
    subtitle: effortText(result),
    figures: Object.fromEntries(figures),
    warnings: result.notices.filter(({ level }) => level === 'warning'),
    cards: [
      chartCard(
        'Loss against load',
        `The median trial at each load.${leftOut}`,
        chartOf('share', { loss: (trials) => typicalOf(trials).lossRatio }),
      ),
      chartCard('Latency against load', 'Of the packets that arrived in that trial.', latency),
      tableCard('Goals', 'Rates are those of all ports together, without FCS.', goalRows(result)),
      tableCard('Trials', 'By load. Counts and latency are those of the median trial.', trialRows(all, unit)),
    ],
  });
}

/** The trials of each load, in rising order. Only the longest of a load are kept, since they decide. */
function groupsOf(trials: Trials): Trials[] {
  const loads = [...new Set(trials.map(({ load }) => load))].sort((a, b) => a - b);
  return loads.map((load) => {
    const own = trials.filter((trial) => trial.load === load);
    const longest = largestOf(own, ({ duration }) => duration);
    return own.filter(({ duration }) => duration === longest);
  });
}

function typicalOf(trials: Trials): Trial<PacketOutcome> {
  return [...trials].sort((a, b) => a.lossRatio - b.lossRatio)[(trials.length - 1) >> 1];
}

function trialRows(groups: readonly Trials[], unit: string): string[][] {
  const rows = groups.map((trials) => {
    const trial = typicalOf(trials);
    const lossy = sumOf(trials, ({ lossRatio }) => Number(lossRatio > 0));
    const counts = [trials.length, lossy, trial.due, trial.received].map(grouped);
    return [
      loadText(trial.load),
      timeText(trial.time),
      ...counts,
      percentText(trial.lossRatio),
      ...latencyCells(trial),
    ];
  });
  return [[unit, 'duration', 'trials', 'with loss', 'due', 'received', 'loss', 'p50', 'p99', 'max'], ...rows];
}

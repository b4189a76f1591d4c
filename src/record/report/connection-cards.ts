import { grouped, scaled } from '../../base/wording.js';
import type { ConnectionHistory, ConnectionInterval, ConnectionSummary } from '../connections/tally.js';
import { causesText, failedText, templateRows, timeRows } from '../connections/text.js';
import { timeText } from '../figures.js';
import { chartCard, overIntervals, tableCard } from './cards.js';
import type { Series, Unit } from './chart-data.js';

/** Indexes into the palette. */
const COLOUR = { good: 0, bad: 3, repeated: 1, peak: 4 } as const;

/** Returns the figures for the top of the page. */
export function connectionFigures(summary: ConnectionSummary): Record<string, string> {
  const { completed, retransmitted, goodput, completionTime } = summary;
  return {
    Completed: grouped(completed),
    Failed: failedText(summary),
    Retransmitted: grouped(retransmitted),
    Goodput: scaled(goodput, 'bit/s'),
    ...(completionTime && { 'Median completion': timeText(completionTime.p50) }),
  };
}

/** Returns what the connections did, for the report of a run. */
export function connectionCards(summary: ConnectionSummary, history: ConnectionHistory): string[] {
  const { begin } = history;
  const { width, bins: intervals } = history.series;
  const each = `in steps of ${timeText(width)}`;
  const chart = (title: string, remark: string, unit: Unit, ...series: Series[]): string =>
    chartCard(title, `${remark}, ${each}.`, { ...overIntervals(begin, width, series), unit });
  const area = (name: string, colour: number, value: (interval: ConnectionInterval) => number | null): Series => ({
    name,
    colour,
    style: 'area',
    values: intervals.map(value),
  });
  const goodput = area('', COLOUR.good, ({ bytes }) => (8 * bytes) / width);
  const repeated = area('', COLOUR.repeated, ({ retransmitted }) => retransmitted / width);
  const open = area('open', COLOUR.good, ({ mostOpen }) => mostOpen);
  const failed = area('failed', COLOUR.bad, (interval) => interval.failed);
  const longest = area('longest', COLOUR.peak, (one) => (one.completed > 0 ? one.longestCompletion : null));
  const mean = area('mean', COLOUR.good, (one) => (one.completed > 0 ? one.completionSum / one.completed : null));
  const causes = causesText(summary);
  const times = timeRows(summary);
  const templates = templateRows(summary);
  return [
    chart('Goodput', 'Bits a second of new payload that was delivered', 'bit/s', goodput),
    chart('Retransmissions', 'Segments sent again a second', 'segments/s', repeated),
    chart('Connections', 'The most that were open at once, and how many failed', 'count', open, failed),
    chart('Completion time', 'Of the connections that ended', 'seconds', { ...longest, style: 'steps' }, mean),
    times.length > 1 ? tableCard('Times', "Each counts from its connection's first packet.", times) : '',
    templates.length > 1
      ? tableCard(
          'Connections by template',
          `${causes && `Failures: ${causes}. `}The last two columns are completion times.`,
          templates,
        )
      : '',
  ];
}

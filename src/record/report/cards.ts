// Cards that any report may have. All their arguments are text.
import { grouped } from '../../base/wording.js';
import type { Delivery } from '../delivery/delivery.js';
import { lossText } from '../delivery/delivery.js';
import { timeText } from '../figures.js';
import type { Chart, Series } from './chart-data.js';
import { card, embedded, escaped, textTable } from './html.js';

export function chartCard(title: string, remark: string, chart: Chart, isWide = false): string {
  const brief = (value: number | null): number | null => (value === null ? null : Number(value.toPrecision(8)));
  const series = chart.series.map((each) => ({ ...each, values: each.values.map(brief) }));
  const content = `<div class="chart" role="img" aria-label="${escaped(title)}">${embedded({ ...chart, series })}</div>`;
  return card(escaped(title), escaped(remark), content, isWide);
}

/** The x and the series of a chart whose values each hold for `width` seconds, from `begin` on. */
export function overIntervals(begin: number, width: number, series: readonly Series[]): Pick<Chart, 'x' | 'series'> {
  // The last value comes twice, so that its step has a width.
  const closed = series.map((each) => ({ ...each, values: [...each.values, ...each.values.slice(-1)] }));
  const x = (closed.at(0)?.values ?? []).map((_, index) => Number((begin + index * width).toPrecision(12)));
  return { x, series: closed };
}

/** The first row has the headings. */
export function tableCard(title: string, remark: string, rows: readonly (readonly string[])[], isWide = true): string {
  return card(escaped(title), escaped(remark), textTable(rows), isWide);
}

/** For the top of a page. */
export function deliveryFigures(delivery: Delivery): Record<string, string> {
  const { sent, arrived, duplicated, reordered, damaged, latency } = delivery;
  return {
    Sent: grouped(sent),
    Arrived: grouped(arrived),
    Lost: lossText(delivery),
    ...(duplicated > 0 && { Duplicated: grouped(duplicated) }),
    ...(reordered > 0 && { Reordered: grouped(reordered) }),
    ...(damaged > 0 && { Damaged: grouped(damaged) }),
    ...(latency && {
      'Median latency': timeText(latency.p50),
      'p99 latency': timeText(latency.p99),
      Jitter: timeText(latency.jitter),
    }),
  };
}

import uPlot from 'uplot';
import type { Unit } from '../chart-data.js';
import { startTime, tickText, xText } from './units.js';

const FONT = '12px system-ui, sans-serif';

/** Read on each draw, so that a chart follows a change between light and dark. */
export function themeColour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function axis(label: (value: number) => string): uPlot.Axis {
  return {
    font: FONT,
    stroke: (): string => themeColour('faint'),
    grid: { stroke: (): string => themeColour('grid'), width: 1 },
    ticks: { show: false },
    values: (_: uPlot, ticks: number[]): string[] => ticks.map(label),
  };
}

export interface ChartPlan {
  readonly element: HTMLElement;
  readonly data: uPlot.AlignedData;
  readonly series: readonly uPlot.Series[];
  readonly unit: Unit;
  /** Undefined for the run's time. */
  readonly xUnit: Unit | undefined;
  /** Where the x axis ends. */
  readonly end: number;
  readonly extra?: Partial<uPlot.Options>;
}

/** A chart that fills its element. Those against time zoom together. */
export function drawChart({ element, data, series, unit, xUnit, end, extra }: ChartPlan): void {
  const size = (): { width: number; height: number } => ({ width: element.clientWidth, height: element.clientHeight });
  const wholeSteps = Array.from({ length: 45 }, (_, step) => [1, 2, 5][step % 3] * 10 ** Math.floor(step / 3));
  const isZoomedOut = (plot: uPlot, from: number | null, to: number): boolean =>
    from === null || (from <= plot.data[0][0] && to >= plot.data[0][plot.data[0].length - 1]);
  const chart = new uPlot(
    {
      ...size(),
      padding: [10, startTime() === undefined ? 24 : 48, 0, 0],
      legend: { show: false },
      cursor: { y: false, ...(xUnit === undefined && { sync: { key: 'time' } }) },
      scales: {
        x: {
          time: false,
          range: (plot: uPlot, from: number, to: number): uPlot.Range.MinMax =>
            isZoomedOut(plot, from, to) ? [0, end] : [from, to],
        },
        y: {
          range: (_: uPlot, _low: number, high: number): uPlot.Range.MinMax => [
            0,
            1.08 * (high || (unit === 'share' ? 0.01 : 1)),
          ],
        },
      },
      axes: [
        {
          ...axis((value) => xText(value, xUnit)),
          size: 28,
          ...(xUnit === 'count' && { incrs: wholeSteps }),
          space: xUnit === undefined && startTime() === undefined ? 64 : 110,
        },
        {
          ...axis((value) => tickText(value, unit)),
          size: 60,
          space: 32,
          ...(unit === 'count' && { incrs: wholeSteps }),
        },
      ],
      series: [{}, ...series],
      ...extra,
    },
    data,
    element,
  );
  new ResizeObserver(() => chart.setSize(size())).observe(element);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => chart.redraw(true, true));
}

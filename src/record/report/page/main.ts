// The report's script. It runs in the browser.
import uPlot from 'uplot';
import { grouped, rounded, scaled } from '../../../base/wording.js';
import type { ChartData } from '../chart-data.js';
import { drawChart, secondsText, themeColour } from './chart.js';

function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

function drawSteps(
  id: string,
  times: readonly number[],
  values: readonly number[],
  text: (value: number) => string,
): void {
  const element = byId(id);
  const readout = document.createElement('output');
  element.append(readout);
  const showValue = ({ cursor }: uPlot): void => {
    readout.textContent =
      typeof cursor.idx === 'number' ? `${text(values[cursor.idx])} at ${secondsText(times[cursor.idx])}` : '';
  };
  const series: uPlot.Series = {
    stroke: (): string => themeColour('colour-0'),
    fill: (): string => themeColour('area'),
    width: 1.5,
    points: { show: false },
    paths: uPlot.paths.stepped?.({ align: 1 }),
  };
  const extra = { hooks: { setCursor: [showValue] } };
  drawChart({
    element,
    data: [[...times], [...values]],
    series,
    counts: id === 'open-flows',
    end: times.at(-1) ?? 1,
    extra,
  });
}

function drawDots({ times, flows, colours }: ChartData['dots'], end: number): void {
  const radius = Math.max(1, Math.min(3.5, 60 / Math.sqrt(times.length))) * devicePixelRatio;
  const paint = (plot: uPlot): void => {
    const { ctx: canvas, scales } = plot;
    const palette = new Map([...new Set(colours)].map((colour) => [colour, themeColour(`colour-${colour}`)]));
    for (const [dot, time] of times.entries()) {
      if (time < (scales.x.min ?? 0) || time > (scales.x.max ?? end)) continue;
      canvas.fillStyle = palette.get(colours[dot]) ?? '';
      canvas.beginPath();
      canvas.arc(plot.valToPos(time, 'x', true), plot.valToPos(flows[dot], 'y', true), radius, 0, 2 * Math.PI);
      canvas.fill();
    }
  };
  const series: uPlot.Series = { paths: (): null => null, points: { show: false } };
  const extra = { hooks: { draw: [paint] }, cursor: { y: false, points: { show: false }, sync: { key: 'time' } } };
  drawChart({ element: byId('flow-dots'), data: [[...times], [...flows]], series, counts: true, end, extra });
}

function drawPage(data: ChartData): void {
  const { times } = data;
  drawSteps('bit-rate', times, data.bitRate, (value) => scaled(value, 'bit/s'));
  drawSteps('packet-rate', times, data.packetRate, (value) => `${rounded(value)} a second`);
  drawSteps('new-flows', times, data.newFlows, (value) => `${rounded(value)} a second`);
  drawSteps('open-flows', times, data.openFlows, grouped);
  drawDots(data.dots, times.at(-1) ?? 1);
}

drawPage(JSON.parse(byId('chart-data').textContent ?? '') as ChartData);

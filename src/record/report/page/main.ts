// The report's script. It runs in the browser.
import type uPlot from 'uplot';
import type { Chart, ChartData, Unit } from '../chart-data.js';
import { drawChart, themeColour } from './chart.js';
import { drawSeries } from './series.js';

function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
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
  drawChart({
    element: byId('flow-dots'),
    data: [[...times], [...flows]],
    series: [series],
    unit: 'count',
    xUnit: undefined,
    end,
    extra,
  });
}

function drawRun({ times, bitRate, packetRate, newFlows, openFlows, dots }: ChartData): void {
  const draw = (id: string, unit: Unit, values: readonly number[]): void =>
    drawSeries(byId(id), { x: times, unit, series: [{ name: '', values, style: 'area' }] });
  draw('bit-rate', 'bit/s', bitRate);
  draw('packet-rate', 'packets/s', packetRate);
  // Streams have no flows to count.
  if (document.getElementById('new-flows')) {
    draw('new-flows', 'flows/s', newFlows);
    draw('open-flows', 'count', openFlows);
  }
  drawDots(dots, times.at(-1) ?? 1);
}

for (const data of document.querySelectorAll('script[type="application/json"]')) {
  const content: unknown = JSON.parse(data.textContent ?? '');
  if (data.id === 'chart-data') drawRun(content as ChartData);
  else drawSeries(data.parentElement as HTMLElement, content as Chart);
}

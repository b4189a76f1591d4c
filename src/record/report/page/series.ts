import uPlot from 'uplot';
import type { Chart, Series } from '../chart-data.js';
import { drawChart, themeColour } from './chart.js';
import { valueText, xText } from './units.js';

/** Two hex digits of opacity. */
const AREA_OPACITY = '26';

function colourName({ colour }: Series, index: number): string {
  return `colour-${colour ?? index % 8}`;
}

function styleOf(series: Series, index: number): uPlot.Series {
  const { style = 'steps' } = series;
  const stroke = (): string => themeColour(colourName(series, index));
  const points = { show: true, size: 7, fill: stroke };
  if (style === 'line') return { stroke, width: 1.5, points, spanGaps: true };
  if (style === 'dots') return { stroke, points, paths: (): null => null };
  const fill = (): string => stroke() + AREA_OPACITY;
  const paths = uPlot.paths.stepped?.({ align: 1, alignGaps: 1 });
  return { stroke, width: 1.5, points: { show: false }, paths, ...(style === 'area' && { fill }) };
}

/** Puts a legend under the chart, and returns where each series' value is shown. */
function addLegend(element: HTMLElement, series: readonly Series[]): HTMLElement[] {
  const legend = Object.assign(document.createElement('div'), { className: 'legend' });
  element.after(legend);
  return series.map((each, index) => {
    const dot = Object.assign(document.createElement('b'), { className: 'dot' });
    dot.style.background = `var(--${colourName(each, index)})`;
    const entry = legend.appendChild(document.createElement('span'));
    entry.append(dot, each.name);
    return entry.appendChild(document.createElement('output'));
  });
}

function paintMarks(plot: uPlot, marks: NonNullable<Chart['marks']>): void {
  const { ctx: canvas, bbox } = plot;
  canvas.save();
  canvas.strokeStyle = canvas.fillStyle = themeColour('faint');
  canvas.lineWidth = devicePixelRatio;
  canvas.setLineDash([4 * devicePixelRatio, 3 * devicePixelRatio]);
  canvas.textAlign = 'right';
  canvas.textBaseline = 'top';
  for (const [index, { x, name }] of marks.entries()) {
    const left = plot.valToPos(x, 'x', true);
    if (left < bbox.left || left > bbox.left + bbox.width) continue;
    canvas.beginPath();
    canvas.moveTo(left, bbox.top);
    canvas.lineTo(left, bbox.top + bbox.height);
    canvas.stroke();
    canvas.fillText(name, left - 4 * devicePixelRatio, bbox.top + 15 * index * devicePixelRatio);
  }
  canvas.restore();
}

/** A chart that shows the values under the pointer. A lone series needs no legend. */
export function drawSeries(element: HTMLElement, { x, xUnit, unit, series, marks = [] }: Chart): void {
  const readout = element.appendChild(document.createElement('output'));
  const outputs = series.length > 1 ? addLegend(element, series) : [];
  const showValues = ({ cursor: { idx } }: uPlot): void => {
    const texts = series.map(({ values }) => {
      const value = typeof idx === 'number' ? values[idx] : null;
      return value === null ? '' : valueText(value, unit);
    });
    for (const [index, output] of outputs.entries()) output.textContent = texts[index];
    const lone = series.length === 1 ? texts[0] : '';
    readout.textContent = typeof idx === 'number' ? `${lone} at ${xText(x[idx], xUnit)}` : '';
  };
  const last = Math.max(x.at(-1) ?? 0, ...marks.map((mark) => mark.x)) || 1;
  drawChart({
    element,
    data: [[...x], ...series.map(({ values }) => [...values])],
    series: series.map(styleOf),
    unit,
    xUnit,
    end: xUnit === undefined ? last : 1.03 * last,
    extra: { hooks: { setCursor: [showValues], draw: [(plot) => paintMarks(plot, marks)] } },
  });
}

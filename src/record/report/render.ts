import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { describeProblem, type Notice } from '../../base/errors.js';
import { packagePath } from '../../base/package-files.js';
import { counted, grouped, inSeconds, rounded, scaled } from '../../base/wording.js';
import type { RunSummary } from '../summary.js';
import { COLOURS, packetSizes, portLoad, rankTemplates, templateMix } from './breakdowns.js';
import type { ChartData } from './chart-data.js';
import { card, escaped } from './html.js';
import type { Interval, Timeline } from './timeline.js';

const WARNINGS_LISTED = 20;
/** Nothing may be fetched, whatever a name holds. */
const POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/** `--report`: one page with its script, style and data inside. */
export function renderReport(summary: RunSummary, timeline: Timeline): string {
  const asset = (name: string): string => readFileSync(packagePath('dist', name), 'utf8');
  const title = escaped(basename(summary.settings.profile));
  const chart = (id: string, label: string): string =>
    `<div class="chart" id="${id}" role="img" aria-label="${label}"></div>`;
  const overTime = (id: string, name: string, remark: string): string =>
    card(name, remark, chart(id, `${name} over time`));
  const { width } = timeline;
  const each = `in steps of ${width < 1 ? `${rounded(1000 * width)} ms` : inSeconds(width)}`;
  const { thinning } = timeline.dots;
  const dots =
    thinning === 1 ? 'A dot for each packet' : `A dot for one packet in ${grouped(thinning)}, picked at random`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<link rel="icon" href="data:,">
<title>${title} · bp-sim</title>
<style>${asset('report-page.css')}</style>
</head>
<body>
<header><h1>${title}</h1><p class="remark">${escaped(describeSettings(summary))}</p></header>
${totals(summary)}
<main>
${warnings(summary.warnings)}
${overTime('bit-rate', 'Bit rate', `Bits a second without FCS, ${each}.`)}
${overTime('packet-rate', 'Packet rate', `Packets a second, ${each}.`)}
${overTime('new-flows', 'New flows', `Flows started a second, ${each}.`)}
${overTime('open-flows', 'Open flows', `The most at once, ${each}.`)}
${card('Flow id against time', `${dots}, in its template's colour.`, chart('flow-dots', 'Flow id against time'), true)}
${templateMix(summary)}
${packetSizes(summary, timeline.sizes)}
${portLoad(summary)}
</main>
<footer class="remark">Drag across a chart to zoom in, and double-click to zoom out. Made by bp-sim, with uPlot.</footer>
<script type="application/json" id="chart-data">${JSON.stringify(chartData(summary, timeline))}</script>
<script>${asset('report-page.js')}</script>
</body>
</html>
`;
}

function describeSettings({ settings, seed }: RunSummary): string {
  const { duration, multiplier, ports, cores, coreIndex, ipv6, cutOff, compat } = settings;
  const parts = [
    `Flows start for ${inSeconds(duration)}`,
    multiplier !== 1 && `rate × ${multiplier}`,
    counted(ports, 'port'),
    cores > 1 && `${cores} threads a pair`,
    coreIndex !== null && `only thread ${coreIndex}`,
    ipv6 && 'as IPv6',
    cutOff && 'open flows cut off',
    compat && `compat ${compat}`,
    `seed ${seed}`,
  ];
  return parts.filter(Boolean).join(' · ');
}

function totals({ totals: { packets, flows, bytes, seconds }, peakOpenFlows, settings }: RunSummary): string {
  const figures: Record<string, string> = {
    Packets: grouped(packets),
    Conversations: grouped(flows),
    Bytes: scaled(bytes, 'B'),
    'Bit rate': scaled(settings.duration > 0 ? (8 * bytes) / settings.duration : 0, 'bit/s'),
    'Peak open flows': grouped(peakOpenFlows),
    'Last packet at': `${rounded(seconds)} s`,
  };
  const items = Object.entries(figures).map(([name, value]) => `<div><dt>${name}</dt><dd>${value}</dd></div>`);
  return `<dl class="totals">${items.join('')}</dl>`;
}

function warnings(notices: readonly Notice[]): string {
  if (notices.length === 0) return '';
  const items = notices.slice(0, WARNINGS_LISTED).map((notice) => `<li>${escaped(describeProblem(notice))}</li>`);
  const remark = notices.length > WARNINGS_LISTED ? `The first ${WARNINGS_LISTED} of ${grouped(notices.length)}.` : '';
  return card('Warnings', remark, `<ul>${items.join('')}</ul>`, true);
}

/** Only numbers, so the JSON cannot end its script element. */
function chartData(summary: RunSummary, { intervals, width, begin, dots }: Timeline): ChartData {
  const brief = (value: number, digits: number): number => Number(value.toPrecision(digits));
  // The last value comes twice, so that its step has a width.
  const steps = intervals.length > 0 ? [...intervals, intervals[intervals.length - 1]] : [];
  const series = (value: (interval: Interval) => number): number[] =>
    steps.map((interval) => brief(value(interval), 8));
  const colourOf = new Map(rankTemplates(summary).map((template, rank) => [template, Math.min(rank, COLOURS)]));
  const order = [...new Array(dots.count).keys()].sort((a, b) => dots.times[a] - dots.times[b]);
  return {
    times: steps.map((_, index) => brief(begin + index * width, 12)),
    bitRate: series((interval) => (8 * interval.bytes) / width),
    packetRate: series((interval) => interval.packets / width),
    newFlows: series((interval) => interval.newFlows / width),
    openFlows: series((interval) => interval.mostOpen),
    dots: {
      times: order.map((dot) => brief(dots.times[dot], 8)),
      flows: order.map((dot) => dots.flows[dot]),
      colours: order.map((dot) => colourOf.get(dots.templates[dot]) ?? COLOURS),
    },
  };
}

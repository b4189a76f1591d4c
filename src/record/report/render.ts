import { basename } from 'node:path';
import { counted, grouped, inSeconds, rounded, scaled } from '../../base/wording.js';
import type { ConnectionHistory } from '../connections/tally.js';
import { lossText } from '../delivery/delivery.js';
import type { DeviceHistory } from '../delivery/device-summary.js';
import { timeText } from '../figures.js';
import type { RunSummary } from '../summary.js';
import { timingPhrases } from '../summary.js';
import { COLOURS, packetSizes, portLoad, rankTemplates, templateMix } from './breakdowns.js';
import { deliveryFigures } from './cards.js';
import type { ChartData } from './chart-data.js';
import { connectionCards, connectionFigures } from './connection-cards.js';
import { deviceCards } from './device-cards.js';
import { card, embedded, heading } from './html.js';
import { renderPage } from './shell.js';
import type { Interval, Timeline } from './timeline.js';

/** `--report` of a run. `heard` has the cards of those who listened. */
export function renderReport(
  summary: RunSummary,
  timeline: Timeline,
  history?: DeviceHistory,
  heard: readonly string[] = [],
  connectionHistory?: ConnectionHistory,
): string {
  const { device, connections } = summary;
  const chart = (id: string, label: string): string =>
    `<div class="chart" id="${id}" role="img" aria-label="${label}"></div>`;
  const overTime = (id: string, name: string, remark: string): string =>
    card(name, remark, chart(id, `${name} over time`));
  const each = `in steps of ${timeText(timeline.width)}`;
  const { thinning } = timeline.dots;
  const dots =
    thinning === 1 ? 'A dot for each packet' : `A dot for one packet in ${grouped(thinning)}, picked at random`;
  const { stateless } = summary.settings;
  const dotsTitle = stateless ? 'Streams against time' : 'Flow id against time';
  const rows = stateless ? ' Streams are numbered in the order of their first packets.' : '';
  const flowCharts = [
    overTime('new-flows', 'New flows', `Flows started a second, ${each}.`),
    overTime('open-flows', 'Open flows', `The most at once, ${each}.`),
  ];
  const packetFigures = { Packets: grouped(summary.totals.packets), ...(device && { Lost: lossText(device) }) };
  return renderPage({
    title: basename(summary.settings.profile),
    subtitle: (stateless ? describeStreamSettings : describeSettings)(summary),
    figures: connections
      ? { ...connectionFigures(connections), ...packetFigures }
      : device
        ? deliveryFigures(device)
        : totals(summary),
    warnings: summary.warnings,
    startTime: summary.settings.startTime,
    cards: [
      ...(connections && connectionHistory ? connectionCards(connections, connectionHistory) : []),
      ...(connections && device ? [heading('The device')] : []),
      ...(device && history ? deviceCards(device, history) : []),
      ...heard,
      ...((device && history) || connections || heard.length > 0 ? [heading('What was sent')] : []),
      overTime('bit-rate', 'Bit rate', `Bits a second without FCS, ${each}.`),
      overTime('packet-rate', 'Packet rate', `Packets a second, ${each}.`),
      ...(stateless ? [] : flowCharts),
      card(
        dotsTitle,
        `${dots}, in its ${stateless ? 'stream' : 'template'}'s colour.${rows}`,
        chart('flow-dots', dotsTitle),
        true,
      ),
      templateMix(summary),
      packetSizes(summary, timeline.sizes),
      portLoad(summary),
      embedded(chartData(summary, timeline), 'chart-data'),
    ],
  });
}

function describeSettings({ settings, seed }: RunSummary): string {
  const { duration, multiplier, ports, cores, coreIndex, ipv6, cutOff, compat } = settings;
  const parts = [
    `Flows start for ${inSeconds(duration)}`,
    multiplier !== 1 && `rate × ${Number(multiplier.toPrecision(6))}`,
    counted(ports, 'port'),
    cores > 1 && `${cores} threads a pair`,
    coreIndex !== null && `only thread ${coreIndex}`,
    settings.react && (settings.astf ? 'ASTF' : 'hosts react'),
    ipv6 && 'as IPv6',
    cutOff && 'open flows cut off',
    ...timingPhrases(settings),
    compat && `compat ${compat}`,
    `seed ${seed}`,
  ];
  return parts.filter(Boolean).join(' · ');
}

function describeStreamSettings({ settings, seed }: RunSummary): string {
  const { limit, multiplier, port, cores, coreIndex, compat } = settings;
  const parts = [
    `Stateless streams on port ${port}`,
    limit && `at most ${counted(limit, 'packet')}`,
    multiplier !== 1 && `rate × ${rounded(multiplier)}`,
    cores > 1 && `${cores} cores`,
    coreIndex !== null && `only core ${coreIndex}`,
    ...timingPhrases(settings),
    compat && `compat ${compat}`,
    `seed ${seed}`,
  ];
  return parts.filter(Boolean).join(' · ');
}

function totals({
  totals: { packets, flows, bytes, seconds },
  peakOpenFlows,
  settings,
}: RunSummary): Record<string, string> {
  return {
    Packets: grouped(packets),
    [settings.stateless ? 'Streams' : 'Conversations']: grouped(flows),
    Bytes: scaled(bytes, 'B'),
    'Bit rate': scaled(settings.duration > 0 ? (8 * bytes) / settings.duration : 0, 'bit/s'),
    ...(!settings.stateless && { 'Peak open flows': grouped(peakOpenFlows) }),
    'Last packet at': `${rounded(seconds)} s`,
  };
}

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

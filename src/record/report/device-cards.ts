import { deliveryRows, type NamedDelivery } from '../delivery/delivery.js';
import type { DeviceHistory, DeviceSummary } from '../delivery/device-summary.js';
import { classRows, icmpErrorLines, stageRows } from '../delivery/device-text.js';
import { timeText } from '../figures.js';
import { chartCard, overIntervals, tableCard } from './cards.js';
import type { Series, Unit } from './chart-data.js';

const TEMPLATES_LISTED = 40;
const WAYS = ['forward', 'back'] as const;
/** Indexes into the palette. The stages take theirs in turn. */
const COLOUR = { offered: 1, arrived: 0, ways: [0, 2], peaks: [4, 5], stages: [3, 4, 6, 5, 7, 2] } as const;

/** What a device did, for the report of a run. */
export function deviceCards(device: DeviceSummary, history: DeviceHistory): string[] {
  const { begin, width } = history;
  const each = `in steps of ${timeText(width)}`;
  const chart = (title: string, remark: string, unit: Unit, series: readonly Series[], isWide = false): string =>
    chartCard(title, remark, { ...overIntervals(begin, width, series), unit }, isWide);
  const perSecond = (values: readonly number[], factor = 1): number[] =>
    values.map((value) => (factor * value) / width);
  const ways = [0, 1].filter((way) => device[WAYS[way]].sent > 0);

  const loads = ways.map((way) => {
    const series: Series[] = [
      { name: 'offered', values: perSecond(history.offeredBytes[way], 8), colour: COLOUR.offered },
      { name: 'arrived', values: perSecond(history.arrivedBytes[way], 8), colour: COLOUR.arrived, style: 'area' },
    ];
    const remark = `Bits a second from the ${way === 0 ? 'even' : 'odd'} ports, without FCS, ${each}.`;
    return chart(`Load ${WAYS[way]}`, remark, 'bit/s', series, ways.length === 1);
  });
  const byStage = (title: string, remark: string, unit: Unit, rows: readonly (readonly number[])[]): string => {
    const series = device.stages.flatMap(({ name }, index): Series[] =>
      rows[index].some(Boolean)
        ? [{ name, values: rows[index], colour: COLOUR.stages[index % COLOUR.stages.length], style: 'area' }]
        : [],
    );
    const none: Series = { name: '', values: history.offeredBytes[0].map(() => 0), colour: COLOUR.arrived };
    return chart(
      series.length === 1 ? `${title} at ${series[0].name}` : title,
      remark,
      unit,
      series.length > 0 ? series : [none],
    );
  };
  const latencies = ways.flatMap((way): Series[] => [
    { name: `${WAYS[way]}, longest`, values: history.maxLatency[way], colour: COLOUR.peaks[way] },
    { name: `${WAYS[way]}, mean`, values: history.meanLatency[way], colour: COLOUR.ways[way], style: 'area' },
  ]);
  const losses = history.lost.map((lost) => perSecond(lost));
  return [
    ...loads,
    byStage('Loss', `Packets lost a second, ${each}.`, 'packets/s', losses),
    byStage('Backlog', `The most packets in one queue, ${each}.`, 'count', history.peakBacklog),
    chart('Latency', `Of the packets that arrived, ${each}.`, 'seconds', latencies, true),
    ...deviceTables(device),
  ];
}

function deviceTables(device: DeviceSummary): string[] {
  const { stages, forward, back, templates } = device;
  const classes = classRows(stages);
  const worst = templates.toSorted((a, b) => b.lost - a.lost).slice(0, TEMPLATES_LISTED);
  const parts: NamedDelivery[] = [
    ['forward', forward],
    ['back', back],
    ...(worst.length > 1 ? worst.map((template): NamedDelivery => [template.name, template]) : []),
  ];
  return [
    tableCard(
      'Stages',
      [
        'The backlog and the utilisation are those of the fullest queue and the busiest part, in this run.',
        ...icmpErrorLines(device),
      ].join(' '),
      stageRows(stages, ({ name, settings }) => `${name}: ${settings}`),
    ),
    classes.length > 0 ? tableCard('Classes', 'The share is of the bytes that the link sent.', classes) : '',
    tableCard(
      'Delivery',
      'Each way, and then with the most losses first. The last three columns are latencies.',
      deliveryRows('traffic', parts),
    ),
  ];
}

import { grouped, printable } from '../../base/wording.js';
import { alignedLines, percentText, timeText } from '../figures.js';
import type { Delivery, DeliveryCounts } from './delivery.js';
import type { Latency } from './latency.js';

/** A part of the traffic, such as a direction or a template. */
export type NamedDelivery = readonly [name: string, delivery: Delivery];

const COUNTS = ['sent', 'arrived', 'lost', 'duplicated', 'reordered', 'damaged'] as const;
const LATENCIES = ['min', 'mean', 'p50', 'p99', 'p999', 'max', 'jitter'] as const;

export function lossText({ sent, lost }: DeliveryCounts): string {
  return lost > 0 ? `${grouped(lost)} (${percentText(lost / sent)})` : '0';
}

export function latencyText(latency: Latency): string {
  return LATENCIES.map((name) => `${name} ${timeText(latency[name])}`).join(', ');
}

function countText(delivery: Delivery, name: (typeof COUNTS)[number]): string {
  return name === 'lost' ? lossText(delivery) : grouped(delivery[name]);
}

/** A line of counts, and one of latency if anything arrived. */
export function describeDelivery(delivery: Delivery): string[] {
  const counts = COUNTS.map((name) => `${name} ${countText(delivery, name)}`).join(', ');
  return delivery.latency ? [counts, `latency ${latencyText(delivery.latency)}`] : [counts];
}

/** The headings, and then a row for each part. `heading` says what the parts are. */
export function deliveryRows(heading: string, parts: readonly NamedDelivery[]): string[][] {
  const shown = ['p50', 'p99', 'max'] as const;
  const rows = parts.map(([name, delivery]) => [
    printable(name),
    ...COUNTS.map((count) => countText(delivery, count)),
    ...shown.map((figure) => (delivery.latency ? timeText(delivery.latency[figure]) : '-')),
  ]);
  return [[heading, ...COUNTS, ...shown], ...rows];
}

export function deliveryTable(heading: string, parts: readonly NamedDelivery[]): string[] {
  return alignedLines(deliveryRows(heading, parts));
}

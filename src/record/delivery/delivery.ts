import { grouped, printable } from '../../base/wording.js';
import { alignedLines, percentText, timeText } from '../figures.js';
import { type Latency, LatencyHistogram } from './latency.js';

/** A part of the traffic, such as a direction or a template. */
export type NamedDelivery = readonly [name: string, delivery: Delivery];

const COUNTS = ['sent', 'arrived', 'lost', 'duplicated', 'reordered', 'damaged'] as const;
const LATENCIES = ['min', 'mean', 'p50', 'p99', 'p999', 'max', 'jitter'] as const;

export function lossText({ sent, lost }: DeliveryCounts): string {
  return lost > 0 ? `${grouped(lost)} (${percentText(lost / sent)})` : '0';
}

function latencyText(latency: Latency): string {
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

/** What became of the packets that were sent. `sent` is `arrived` plus `lost`. */
export interface DeliveryCounts {
  readonly sent: number;
  /** A packet counts once, however many copies or fragments of it came. */
  readonly arrived: number;
  readonly lost: number;
  /** Further copies. */
  readonly duplicated: number;
  /** Overtaken by a packet that was sent later in the same conversation and direction (RFC 4737). */
  readonly reordered: number;
  /** The payload changed on the way, or a checksum went bad. */
  readonly damaged: number;
}

/** The result of a run through a simulated device, and of `verify`. */
export interface Delivery extends DeliveryCounts {
  /** Of each packet's first copy. Null when nothing arrived. */
  readonly latency: Latency | null;
}

/** Counts towards a `Delivery`. */
export class DeliveryTally {
  sent = 0;
  duplicated = 0;
  private reordered = 0;
  private damaged = 0;
  readonly latencies: LatencyHistogram = new LatencyHistogram();

  /** For a packet's first copy, in order of arrival. `bucket` is the latency's, and `direction` is 0 or 1. */
  arrive(latency: number, isReordered: boolean, isDamaged: boolean, bucket: number, direction: number): void {
    this.latencies.add(latency, bucket, direction);
    if (isReordered) this.reordered++;
    if (isDamaged) this.damaged++;
  }

  /** What has not arrived by now is lost. `base` is taken off the latencies. */
  result(base = 0): Delivery {
    const { sent, duplicated, reordered, damaged, latencies } = this;
    const arrived = latencies.count;
    return { sent, arrived, lost: sent - arrived, duplicated, reordered, damaged, latency: latencies.figures(base) };
  }
}

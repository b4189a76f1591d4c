import { type Latency, LatencyHistogram } from './latency.js';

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

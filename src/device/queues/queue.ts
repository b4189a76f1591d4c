import { DOUBLE_ZERO, largestOf } from '../../base/numbers.js';
import type { Backlog } from '../../record/delivery/device-summary.js';
import { PacketList, type Packets } from '../core/packets.js';

/** How much is held, and the most that ever was. */
export class Gauge {
  packets = 0;
  bytes = 0;
  peakPackets = 0;
  peakBytes = 0;
  /** This is the most packets since the history's last sample. */
  recentPeak = 0;

  add(length: number): void {
    this.bytes += length;
    if (++this.packets > this.recentPeak) this.recentPeak = this.packets;
    if (this.packets > this.peakPackets) this.peakPackets = this.packets;
    if (this.bytes > this.peakBytes) this.peakBytes = this.bytes;
  }

  remove(length: number): void {
    this.packets--;
    this.bytes -= length;
  }
}

export function peakBacklogOf(gauges: readonly Gauge[]): Backlog {
  return {
    packets: largestOf(gauges, (gauge) => gauge.peakPackets),
    bytes: largestOf(gauges, (gauge) => gauge.peakBytes),
  };
}

/** The most packets that any one of them has held since the last call. */
export function takeRecentPeak(gauges: readonly Gauge[]): number {
  const peak = largestOf(gauges, (gauge) => gauge.recentPeak);
  for (const gauge of gauges) gauge.recentPeak = gauge.packets;
  return peak;
}

/** A bound that does not apply is Infinity. */
export interface QueueSize {
  readonly packets: number;
  readonly bytes: number;
}

/** What waits for a server, and what has been served from here. */
export class Queue extends Gauge {
  readonly list: PacketList;
  servedPackets = 0;
  servedBytes: number = DOUBLE_ZERO;
  dropped = 0;
  longestWait: number = DOUBLE_ZERO;

  constructor(
    packets: Packets,
    private readonly size: QueueSize,
    readonly weight: number = 1,
  ) {
    super();
    this.list = new PacketList(packets);
  }

  fits(length: number): boolean {
    return this.packets < this.size.packets && this.bytes + length <= this.size.bytes;
  }
}

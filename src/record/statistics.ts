import type { Batch } from '../traffic/batch.js';
import type { EndQueue } from '../traffic/connections.js';
import { NewFlows } from '../traffic/new-flows.js';
import { STEP } from '../traffic/steps.js';
import type { Traffic } from '../traffic/traffic.js';
import type { Sink } from './sink.js';

/** Sees each packet with what the statistics know about it. */
export interface PacketObserver {
  /** `openFlows` counts the packet's own flow, and `closes` says that this is its last packet. */
  observe(batch: Batch, row: number, isNewFlow: boolean, openFlows: number, closes: boolean): void;
}

/** Counts by origin and by port, and the open flows. */
export class Statistics implements Sink {
  readonly originPackets: Float64Array;
  readonly originBytes: Float64Array;
  readonly originFlows: Float64Array;
  readonly portPackets: Float64Array;
  readonly portBytes: Float64Array;
  peakOpenFlows = 0;
  private openFlows = 0;
  private rowsSeen = 0;
  private readonly newFlows: NewFlows;

  constructor(
    private readonly traffic: Traffic,
    private readonly observer: PacketObserver | undefined,
    private readonly ends?: EndQueue,
  ) {
    this.originPackets = new Float64Array(traffic.origins.length);
    this.originBytes = new Float64Array(traffic.origins.length);
    this.originFlows = new Float64Array(traffic.origins.length);
    this.portPackets = new Float64Array(traffic.ports);
    this.portBytes = new Float64Array(traffic.ports);
    this.newFlows = new NewFlows(traffic.threads);
  }

  consume(batch: Batch): void {
    const { origin, flags } = this.traffic.steps;
    for (let row = 0; row < batch.count; row++) {
      if (this.ends) this.closeEnded(this.ends, this.rowsSeen++);
      const step = batch.step[row];
      const port = batch.port[row];
      this.originPackets[origin[step]]++;
      this.originBytes[origin[step]] += batch.length[row];
      this.portPackets[port]++;
      this.portBytes[port] += batch.length[row];

      const isNewFlow = this.newFlows.isNew(batch, row);
      if (isNewFlow) {
        this.originFlows[origin[step]]++;
        if (!this.newFlows.hasDisplaced) this.peakOpenFlows = Math.max(this.peakOpenFlows, ++this.openFlows);
      }
      const closes = (flags[step] & STEP.endsFlow) !== 0;
      this.observer?.observe(batch, row, isNewFlow, this.openFlows, closes);
      if (!closes) continue;
      this.openFlows--;
      this.newFlows.close(batch, row);
    }
  }

  finish(): void {}

  private closeEnded(ends: EndQueue, rowsSeen: number): void {
    for (let end = ends.take(rowsSeen); end; end = ends.take(rowsSeen))
      if (end.endsFlow && this.newFlows.closeSilent(end)) this.openFlows--;
  }
}

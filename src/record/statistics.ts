import type { Batch } from '../stateful/engine/batch.js';
import { LAST_PACKET } from '../stateful/engine/timetable.js';
import { LinkLayer } from '../stateful/frames/link-layer.js';
import type { Traffic } from '../stateful/frames/traffic.js';
import type { Sink } from './sink.js';

/** Sees each packet with what the statistics know about it. */
export interface PacketObserver {
  /** `openFlows` counts the packet's own flow, and `closes` says that this is its last packet. */
  observe(batch: Batch, row: number, length: number, isNewFlow: boolean, openFlows: number, closes: boolean): void;
}

/** Counts by template and by port, and the open flows. */
export class Statistics implements Sink {
  readonly templatePackets: Float64Array;
  readonly templateBytes: Float64Array;
  readonly templateFlows: Float64Array;
  readonly portPackets: Float64Array;
  readonly portBytes: Float64Array;
  peakOpenFlows = 0;
  private openFlows = 0;
  /** By thread. Flows send their first packets in the order of their numbers. */
  private readonly newestFlow: Float64Array;
  private readonly link: LinkLayer;

  constructor(
    private readonly traffic: Traffic,
    private readonly observer: PacketObserver | undefined,
  ) {
    this.templatePackets = new Float64Array(traffic.templates.length);
    this.templateBytes = new Float64Array(traffic.templates.length);
    this.templateFlows = new Float64Array(traffic.templates.length);
    this.portPackets = new Float64Array(2 * traffic.link.pairs);
    this.portBytes = new Float64Array(2 * traffic.link.pairs);
    this.newestFlow = new Float64Array(traffic.simulation.layout.threads);
    this.link = new LinkLayer(traffic.link);
  }

  consume(batch: Batch, lengths: Int32Array): void {
    const { packets, templates, simulation } = this.traffic;
    const { templateOf, lane } = simulation.timetable;
    for (let row = 0; row < batch.count; row++) {
      const packet = batch.packet[row];
      const thread = batch.thread[row];
      const template = templateOf[packet];
      const port = this.link.portFor(packets[packet].fromClient, batch.client[row], thread);
      this.templatePackets[template]++;
      this.templateBytes[template] += lengths[row];
      this.portPackets[port]++;
      this.portBytes[port] += lengths[row];

      const isNewFlow = batch.flowNumber[row] > this.newestFlow[thread];
      if (isNewFlow) {
        this.newestFlow[thread] = batch.flowNumber[row];
        this.templateFlows[template]++;
        this.peakOpenFlows = Math.max(this.peakOpenFlows, ++this.openFlows);
      }
      const closes = lane[packet] === LAST_PACKET && templates[template].spec.limit === undefined;
      this.observer?.observe(batch, row, lengths[row], isNewFlow, this.openFlows, closes);
      if (closes) this.openFlows--;
    }
  }

  finish(): void {}
}

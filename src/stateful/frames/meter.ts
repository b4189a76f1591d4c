import { BATCH_CAPACITY, type Batch } from '../engine/batch.js';
import { FrameBuilder } from './frame-builder.js';
import { conversationBounds, type Traffic } from './traffic.js';

/** What a run has sent. */
export interface Totals {
  readonly packets: number;
  /** On the wire, without FCS. */
  readonly bytes: number;
  /** One for each conversation of each flow. A repeating flow counts once. */
  readonly flows: number;
  /** Those that `--nc` did not cut off. */
  readonly closedFlows: number;
  /** The simulated time of the latest packet. */
  readonly seconds: number;
}

/** In `fixedLengths`, for a packet whose length depends on its flow. */
const VARIES = 0;

/** Measures each batch once, for all outputs, and keeps the totals. */
export class Meter {
  /** The wire length of each packet of the last batch, without FCS. */
  readonly lengths: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** By packet: how often it was sent. */
  readonly sends: Float64Array;
  packets = 0;
  bytes = 0;
  seconds = 0;
  private readonly fixedLengths: Int32Array;
  private readonly builder: FrameBuilder;

  constructor(private readonly traffic: Traffic) {
    const builder = new FrameBuilder(traffic);
    const { threads } = traffic.simulation;
    const isUniform = builder.link.isUniformFor(threads);
    this.builder = builder;
    this.sends = new Float64Array(traffic.packets.length);
    this.fixedLengths = Int32Array.from(traffic.packets, (packet, index) => {
      if (!isUniform || packet.editor?.changesPayload) return VARIES;
      builder.select(index, 0, 0, 0, threads[0]);
      return builder.measure();
    });
  }

  measure(batch: Batch): void {
    const { lengths, sends, fixedLengths } = this;
    const { count, packet } = batch;
    let bytes = 0;
    for (let row = 0; row < count; row++) {
      let length = fixedLengths[packet[row]];
      if (length === VARIES) {
        this.builder.selectRow(batch, row);
        length = this.builder.measure();
      }
      lengths[row] = length;
      sends[packet[row]]++;
      bytes += length;
    }
    this.packets += count;
    this.bytes += bytes;
    if (count > 0) this.seconds = Math.max(this.seconds, batch.time[count - 1]);
  }

  /** `started` gives how many flows a template has started. */
  totals(started: (template: number) => number): Totals {
    let [flows, closedFlows] = [0, 0];
    for (const [template, conversations] of conversationBounds(this.traffic).entries()) {
      const repeats = this.traffic.templates[template].spec.limit !== undefined;
      for (const { first, last } of conversations) {
        const opened = Math.min(this.sends[first], started(template));
        flows += opened;
        closedFlows += repeats ? opened : this.sends[last];
      }
    }
    return { packets: this.packets, bytes: this.bytes, flows, closedFlows, seconds: this.seconds };
  }
}

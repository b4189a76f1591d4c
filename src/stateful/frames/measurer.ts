import { largeArray } from '../../base/huge-pages.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import type { PacketStore } from '../template/store/packet-store.js';
import type { Template } from '../template/template.js';
import { FrameBuilder } from './frame-builder.js';
import type { PreparedProfile } from './prepared-profile.js';

/** In `fixed`, for a packet whose length or port depends on its flow. */
const VARIES = 0;
const PORT_BITS = 9;
const LONGEST_FIXED: number = 2 ** (31 - PORT_BITS) - 1;

/** Gives each row of the engine's batches its length and its physical port. */
export class Measurer {
  /** By packet: how often it was sent. */
  readonly sends: Float64Array;
  /** By packet: its length, and below that its port. */
  private readonly fixed: Int32Array;
  private readonly builder: FrameBuilder;

  constructor(
    prepared: PreparedProfile,
    private readonly batch: FlowBatch,
  ) {
    const builder = new FrameBuilder(prepared);
    const { threads } = prepared.simulation;
    const isUniform = builder.link.isUniformFor(threads);
    this.builder = builder;
    const { count } = prepared.packets;
    this.sends = largeArray(Float64Array, count);
    this.fixed = largeArray(Int32Array, count);
    if (isUniform) for (const template of prepared.templates) this.fix(template, prepared.packets, threads[0]);
  }

  private fix({ spec, firstPacket, endPacket }: Template, packets: PacketStore, thread: number): void {
    const { builder, fixed } = this;
    const { link } = builder;
    for (let packet = firstPacket, selected: boolean | undefined; packet < endPacket; packet++) {
      const shape = packets.shapeOf(packet);
      if (packets.editors.get(packet)?.changesPayload) continue;
      if (shape.fromClient !== selected) link.select(spec, shape, 0, 0, thread);
      selected = shape.fromClient;
      const length = shape.wireLength + link.tagLength();
      if (length <= LONGEST_FIXED) fixed[packet] = (length << PORT_BITS) | link.port;
    }
  }

  readonly measure = (): void => {
    const { sends, fixed, builder, batch } = this;
    const { count, step, length, port } = batch;
    for (let row = 0; row < count; row++) {
      const packet = step[row];
      const both = fixed[packet];
      sends[packet]++;
      if (both !== VARIES) {
        length[row] = both >> PORT_BITS;
        port[row] = both & ((1 << PORT_BITS) - 1);
      } else {
        builder.selectRow(batch, row);
        length[row] = builder.measure();
        port[row] = builder.link.port;
      }
    }
  };
}

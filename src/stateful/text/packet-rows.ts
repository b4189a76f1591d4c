import type { OutputBuffer } from '../../files/output-buffer.js';
import type { RowEncoder } from '../../record/sink.js';
import { RowWriter } from '../../record/tables/row-writer.js';
import { feedRows, PACKET_ROW_STYLE } from '../../record/tables/verbose-text.js';
import type { Steps } from '../../traffic/steps.js';
import type { Feed } from '../../traffic/traffic.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';

/** The rows of -v 3. */
export class PacketRows implements RowEncoder {
  private readonly row: RowWriter = new RowWriter(PACKET_ROW_STYLE);
  readonly out: OutputBuffer = this.row.out;
  private written = 0;

  constructor(
    private readonly prepared: PreparedProfile,
    private readonly batch: FlowBatch,
  ) {}

  readonly encode = (index: number): void => {
    const { row, batch } = this;
    const { packets, simulation } = this.prepared;
    const { templates, templateOf } = simulation.timetable;
    const packet = batch.step[index];
    const { firstPacket, endPacket } = templates[templateOf[packet]];
    row.startRow();
    row.count(++this.written);
    row.time(batch.time[index]);
    row.flowId(batch.thread[index], batch.flow[index]);
    row.hex(packet + 1);
    row.small(packet - firstPacket + 1);
    row.small(batch.length[index] + FCS_LENGTH);
    row.small(templateOf[packet]);
    row.small(Number(packets.shapeOf(packet).fromClient));
    row.small(Number(packet + 1 === endPacket));
    row.small(batch.thread[index]);
    row.hex(batch.client[index]);
    row.hex(batch.server[index]);
    row.small(batch.portOf(index, 0));
  };
}

/** The rows of `-v 3`, for a source that listens, and so sends other rows than the engine's. */
export function sentRows({ simulation, packets }: PreparedProfile, steps: Steps, feed: Feed): RowEncoder {
  const { templates } = simulation.timetable;
  return feedRows(steps, feed, (step) => {
    const template = templates.at(steps.origin[step]);
    const packet = template ? step % packets.count : step;
    return { packet, isLast: packet + 1 === template?.endPacket };
  });
}

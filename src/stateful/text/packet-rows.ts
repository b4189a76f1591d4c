import type { OutputBuffer } from '../../files/output-buffer.js';
import type { RowEncoder } from '../../record/sink.js';
import { RowWriter } from '../../record/tables/row-writer.js';
import type { TableStyle } from '../../record/tables/table-style.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';

export const PACKET_ROW_STYLE: TableStyle = {
  header: 'pkt_id,time,fid,pkt_info,pkt,len,type,is_init,is_last,type,thread_id,src_ip,dest_ip,src_port\n',
  // The second "type" is always 0.
  separators: [' ', ' ,', ',', ',0x', ',', ',', ',', ',', ',', ',0,', ',', ',', ',', '\n'],
  absent: '',
  escape: String,
};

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

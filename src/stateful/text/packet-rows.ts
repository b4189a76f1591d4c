import type { OutputBuffer } from '../../files/output-buffer.js';
import type { RowEncoder } from '../../record/sink.js';
import { RowWriter } from '../../record/tables/row-writer.js';
import type { TableStyle } from '../../record/tables/table-style.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import type { Feed } from '../../traffic/traffic.js';
import { read32 } from '../../wire/bytes.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';

const PACKET_ROW_STYLE: TableStyle = {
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

/** The rows of `-v 3`, for a source that listens, and so sends other rows than the engine's. */
export function sentRows(prepared: PreparedProfile, steps: Steps, feed: Feed): RowEncoder {
  const { templates } = prepared.simulation.timetable;
  const { batch } = feed;
  const row = new RowWriter(PACKET_ROW_STYLE);
  const label = new FiveTuple();
  let written = 0;
  const encode = (index: number): void => {
    const step = batch.step[index];
    const origin = steps.origin[step];
    const packet = origin < templates.length ? step % prepared.packets.count : step;
    feed.readLabel(index, label);
    row.startRow();
    row.count(++written);
    row.time(batch.time[index]);
    row.flowId(batch.thread[index], batch.flow[index]);
    row.hex(packet + 1);
    row.count(feed.positionOf(index));
    row.small(batch.length[index] + FCS_LENGTH);
    row.small(origin);
    row.small(steps.flags[step] & STEP.fromClient);
    row.small(Number(packet + 1 === templates.at(origin)?.endPacket));
    row.small(batch.thread[index]);
    row.hex(read32(label.addresses, CLIENT_AT));
    row.hex(read32(label.addresses, SERVER_AT));
    row.small(label.clientPort);
  };
  return { out: row.out, encode };
}

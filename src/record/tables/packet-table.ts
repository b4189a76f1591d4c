import type { OutputBuffer } from '../../files/output-buffer.js';
import type { Batch } from '../../stateful/engine/batch.js';
import type { Traffic } from '../../stateful/frames/traffic.js';
import type { RowEncoder } from '../sink.js';
import { LONGEST_FLOW_ID } from './numbers.js';
import { preparedCell, RowWriter } from './row-writer.js';
import { type Column, type TableFormat, tableStyle } from './table-style.js';

const COLUMNS: readonly Column[] = [
  { name: 'pkt', isText: false, width: 8 },
  { name: 'time', isText: false, width: 11 },
  { name: 'template', isText: false, width: 0 },
  { name: 'fid', isText: true, width: 6 },
  { name: 'flow_pkt_id', isText: false, width: 0 },
  { name: 'client_ip', isText: true, width: 15 },
  { name: 'client_port', isText: false, width: 0 },
  { name: 'server_ip', isText: true, width: 15 },
  { name: 'direction', isText: true, width: 0 },
];

/** `--table`: the TRex manual's formatted table, one row a packet. */
export class PacketTable implements RowEncoder {
  readonly out: OutputBuffer;
  private readonly row: RowWriter;
  private readonly toServer: Uint8Array;
  private readonly toClient: Uint8Array;
  private written = 0;

  constructor(
    private readonly traffic: Traffic,
    format: TableFormat,
  ) {
    const idWidth = traffic.simulation.layout.threads > 1 ? LONGEST_FLOW_ID : 0;
    const style = tableStyle(format, COLUMNS, { fid: idWidth });
    this.row = new RowWriter(style);
    this.out = this.row.out;
    this.toServer = preparedCell(style, 'to_server');
    this.toClient = preparedCell(style, 'to_client');
  }

  readonly encode = (batch: Batch, index: number): void => {
    const { row } = this;
    const { packets, simulation } = this.traffic;
    const { templates, templateOf } = simulation.timetable;
    const packet = batch.packet[index];
    row.startRow();
    row.count(++this.written);
    row.time(batch.time[index]);
    row.small(templateOf[packet]);
    row.flowId(batch.thread[index], batch.flowNumber[index]);
    row.small(packet - templates[templateOf[packet]].firstPacket + 1);
    row.ipv4(batch.client[index]);
    row.small(batch.portOf(index, 0));
    row.ipv4(batch.server[index]);
    row.text(packets[packet].fromClient ? this.toServer : this.toClient);
  };
}

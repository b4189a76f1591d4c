import type { Batch } from '../../engine/batch.js';
import type { OutputBuffer } from '../files/output-buffer.js';
import type { Traffic } from '../frames/traffic.js';
import type { RowEncoder } from '../sink.js';
import { LONGEST_FLOW_ID } from './numbers.js';
import { RowWriter } from './row-writer.js';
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
  readonly longestRow: number;
  private readonly row: RowWriter;
  private readonly toServer: Uint8Array;
  private readonly toClient: Uint8Array;
  private written = 0;

  constructor(
    private readonly traffic: Traffic,
    format: TableFormat,
  ) {
    const idWidth = traffic.simulation.layout.threads > 1 ? LONGEST_FLOW_ID : 0;
    this.row = new RowWriter(tableStyle(format, COLUMNS, { fid: idWidth }));
    this.longestRow = this.row.longestRow;
    this.toServer = this.row.prepare('to_server');
    this.toClient = this.row.prepare('to_client');
  }

  header(): Uint8Array {
    return this.row.header();
  }

  encode(out: OutputBuffer, batch: Batch, from: number): number {
    const { row } = this;
    const { packets, simulation } = this.traffic;
    const { templates, templateOf } = simulation.timetable;
    let index = from;
    for (; index < batch.count && out.length < out.capacity; index++) {
      const packet = batch.packet[index];
      row.startRow(out);
      row.count(++this.written);
      row.time(batch.time[index]);
      row.small(templateOf[packet]);
      row.flowId(batch.thread[index], batch.flowNumber[index]);
      row.small(packet - templates[templateOf[packet]].firstPacket + 1);
      row.ipv4(batch.client[index]);
      row.small(batch.portOf(index, 0));
      row.ipv4(batch.server[index]);
      row.text(packets[packet].fromClient ? this.toServer : this.toClient);
      row.endRow(out);
    }
    return index;
  }
}

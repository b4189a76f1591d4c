import type { OutputBuffer } from '../../files/output-buffer.js';
import { ARRIVED, FAULT_BITS, type Fates, faultsIn } from '../../traffic/fates.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { STEP } from '../../traffic/steps.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import type { RowEncoder } from '../sink.js';
import { LONGEST_FLOW_ID } from './digits.js';
import { type PreparedText, preparedCell, RowWriter } from './row-writer.js';
import { type Column, type TableFormat, type TableStyle, tableStyle } from './table-style.js';

const FATE_COLUMNS: readonly Column[] = [
  { name: 'fate', isText: true, width: 20 },
  { name: 'arrival', isText: false, width: 11 },
  { name: 'faults', isText: true, width: 0 },
];

/** The cells that a device adds to the packet table. */
class FateCells {
  private readonly names: readonly PreparedText[];
  private readonly faults: readonly PreparedText[];

  constructor(
    private readonly fates: Fates,
    style: TableStyle,
  ) {
    this.names = fates.names.map((name) => preparedCell(style, name));
    this.faults = Array.from({ length: FAULT_BITS + 1 }, (_, bits) => preparedCell(style, faultsIn(bits).join(' ')));
  }

  write(row: RowWriter, index: number): void {
    const { fate, arrival, faults } = this.fates;
    row.text(this.names[fate[index]]);
    if (fate[index] === ARRIVED) row.time(arrival[index]);
    else row.small(-1);
    row.text(this.faults[faults[index]]);
  }
}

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
  private readonly toServer: PreparedText;
  private readonly toClient: PreparedText;
  private readonly label: FiveTuple = new FiveTuple();
  private readonly fateCells: FateCells | undefined;
  private written = 0;

  constructor(
    private readonly traffic: Traffic,
    private readonly feed: Feed,
    format: TableFormat,
  ) {
    const idWidth = traffic.threads > 1 ? LONGEST_FLOW_ID : 0;
    const style = tableStyle(format, feed.fates ? [...COLUMNS, ...FATE_COLUMNS] : COLUMNS, { fid: idWidth });
    this.row = new RowWriter(style, 0, traffic.expected.packets);
    this.out = this.row.out;
    this.fateCells = feed.fates && new FateCells(feed.fates, style);
    this.toServer = preparedCell(style, 'to_server');
    this.toClient = preparedCell(style, 'to_client');
  }

  readonly encode = (index: number): void => {
    const { row, feed, label } = this;
    const { batch } = feed;
    const { origin, flags } = this.traffic.steps;
    const step = batch.step[index];
    feed.readLabel(index, label);
    row.startRow();
    row.count(++this.written);
    row.time(batch.time[index]);
    row.small(origin[step]);
    row.flowId(batch.thread[index], batch.flow[index]);
    row.count(feed.positionOf(index));
    row.address(label.addresses, CLIENT_AT, label.addressLength);
    row.small(label.clientPort);
    row.address(label.addresses, SERVER_AT, label.addressLength);
    row.text(flags[step] & STEP.fromClient ? this.toServer : this.toClient);
    this.fateCells?.write(row, index);
  };
}

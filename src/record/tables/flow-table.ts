import { largestOf } from '../../base/numbers.js';
import type { OutputBuffer } from '../../files/output-buffer.js';
import type { Batch } from '../../stateful/engine/batch.js';
import type { Traffic } from '../../stateful/frames/traffic.js';
import { protocolName } from '../../wire/ip-layout.js';
import type { RowEncoder } from '../sink.js';
import { ConversationEnds } from './conversation-ends.js';
import { ConversationTally, ENTRY, NO_ENTRY } from './conversation-tally.js';
import { LONGEST_FLOW_ID } from './numbers.js';
import { preparedCell, RowWriter } from './row-writer.js';
import { type Column, type TableFormat, tableStyle } from './table-style.js';

const COLUMNS: readonly Column[] = [
  { name: 'flow', isText: true, width: 6 },
  { name: 'template', isText: true, width: 0 },
  { name: 'protocol', isText: true, width: 0 },
  { name: 'client_ip', isText: true, width: 15 },
  { name: 'client_port', isText: false, width: 0 },
  { name: 'server_ip', isText: true, width: 15 },
  { name: 'server_port', isText: false, width: 0 },
  { name: 'vlan', isText: false, width: 0 },
  { name: 'start', isText: false, width: 11 },
  { name: 'end', isText: false, width: 11 },
  { name: 'packets', isText: false, width: 0 },
  { name: 'bytes', isText: false, width: 9 },
  { name: 'packets_to_server', isText: false, width: 0 },
  { name: 'bytes_to_server', isText: false, width: 0 },
  { name: 'packets_to_client', isText: false, width: 0 },
  { name: 'bytes_to_client', isText: false, width: 0 },
];
const IPV6_WIDTH = 39;

/** `--flows`: one row for each conversation, written when it ends. */
export class FlowTable implements RowEncoder {
  readonly out: OutputBuffer;
  private readonly row: RowWriter;
  private readonly tally: ConversationTally;
  private readonly ends: ConversationEnds;
  private readonly names: readonly Uint8Array[];
  private readonly protocols: readonly Uint8Array[];

  constructor(traffic: Traffic, format: TableFormat) {
    const addressWidth = traffic.packets.some((packet) => packet.ip.version === 6) ? IPV6_WIDTH : 0;
    const widths = {
      flow: traffic.simulation.layout.threads > 1 ? LONGEST_FLOW_ID : 0,
      template: largestOf(traffic.templates, ({ spec }) => spec.name.length),
      client_ip: addressWidth,
      server_ip: addressWidth,
    };
    const style = tableStyle(format, COLUMNS, widths);
    this.tally = new ConversationTally(traffic);
    this.ends = new ConversationEnds(traffic);
    this.names = traffic.templates.map(({ spec }) => preparedCell(style, spec.name));
    this.protocols = Array.from({ length: 256 }, (_, protocol) => preparedCell(style, protocolName(protocol)));
    this.row = new RowWriter(
      style,
      largestOf(this.names, (name) => name.length),
    );
    this.out = this.row.out;
  }

  readonly encode = (batch: Batch, index: number, length: number): void => {
    const ended = this.tally.add(batch, index, length);
    if (ended !== NO_ENTRY) this.writeRow(ended);
  };

  encodeRest(): boolean {
    const entry = this.tally.nextOpen();
    if (entry !== NO_ENTRY) this.writeRow(entry);
    return entry !== NO_ENTRY;
  }

  private writeRow(entry: number): void {
    const { row, ends } = this;
    const { entries } = this.tally;
    ends.select(entries, entry);
    row.startRow();
    row.flowId(entries[entry + ENTRY.thread], entries[entry + ENTRY.flowNumber]);
    row.text(this.names[ends.template]);
    row.text(this.protocols[ends.protocol]);
    row.address(ends.frame, ends.clientAt, ends.addressLength);
    row.small(ends.clientPort);
    row.address(ends.frame, ends.serverAt, ends.addressLength);
    row.small(ends.serverPort);
    row.small(ends.vlan);
    row.time(entries[entry + ENTRY.start]);
    row.time(entries[entry + ENTRY.end]);
    row.count(entries[entry + ENTRY.packetsToServer] + entries[entry + ENTRY.packetsToClient]);
    row.count(entries[entry + ENTRY.bytesToServer] + entries[entry + ENTRY.bytesToClient]);
    for (let field: number = ENTRY.packetsToServer; field < ENTRY.stride; field++) row.count(entries[entry + field]);
    this.tally.release(entry);
  }
}

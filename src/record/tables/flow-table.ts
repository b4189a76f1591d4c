import { largestOf } from '../../base/numbers.js';
import type { OutputBuffer } from '../../files/output-buffer.js';
import { type ConnectionEnd, type EndQueue, FAILURES, NO_TIME } from '../../traffic/connections.js';
import { CLIENT_AT, SERVER_AT } from '../../traffic/five-tuple.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { protocolName } from '../../wire/ip-layout.js';
import type { RowEncoder } from '../sink.js';
import { ConversationTally, ENTRY, NO_ENTRY } from './conversation-tally.js';
import { LONGEST_FLOW_ID } from './digits.js';
import { CONNECTION_COLUMNS, FLOW_COLUMNS, LOSS_COLUMNS, ValueCells } from './flow-columns.js';
import { PreparedText, preparedCell, RowWriter } from './row-writer.js';
import { type TableFormat, type TableStyle, tableStyle } from './table-style.js';

const IPV6_WIDTH = 39;

/** `--flows`: one row for each conversation, written when it ends. */
export class FlowTable implements RowEncoder {
  readonly out: OutputBuffer;
  private readonly row: RowWriter;
  private readonly tally: ConversationTally;
  private readonly hasLosses: boolean;
  private readonly values: ValueCells;
  private readonly style: TableStyle;
  private readonly names: readonly PreparedText[];
  private readonly protocols: readonly PreparedText[];
  /** Only with hosts that react. */
  private readonly outcomes: Readonly<Record<string, PreparedText>> | undefined;

  constructor(traffic: Traffic, feed: Feed, format: TableFormat, ends?: EndQueue) {
    const addressWidth = traffic.hasIpv6 ? IPV6_WIDTH : 0;
    const widths = {
      flow: traffic.threads > 1 ? LONGEST_FLOW_ID : 0,
      template: largestOf(traffic.origins, ({ name }) => name.length),
      client_ip: addressWidth,
      server_ip: addressWidth,
    };
    this.hasLosses = feed.fates !== undefined;
    this.values = new ValueCells(traffic.valueColumns ?? [], format);
    const columns = [
      ...FLOW_COLUMNS,
      ...(this.hasLosses ? LOSS_COLUMNS : []),
      ...(ends ? CONNECTION_COLUMNS : []),
      ...this.values.columns,
    ];
    const style = tableStyle(format, columns, widths);
    this.style = style;
    this.tally = new ConversationTally(traffic, feed, ends);
    const outcomeCell = (outcome: string): PreparedText =>
      new PreparedText(format === 'jsonl' ? JSON.stringify(outcome) : outcome);
    this.outcomes = ends && Object.fromEntries(['completed', ...FAILURES].map((each) => [each, outcomeCell(each)]));
    this.names = traffic.origins.map(({ name }) => preparedCell(style, name));
    this.protocols = Array.from({ length: 256 }, (_, protocol) => preparedCell(style, protocolName(protocol)));
    this.row = new RowWriter(
      style,
      largestOf(this.names, (name) => name.length) + this.values.longest,
      traffic.expected.packets,
    );
    this.out = this.row.out;
  }

  readonly encode = (index: number): void => {
    const ended = this.tally.add(index);
    if (ended !== NO_ENTRY) this.writeRow(ended);
  };

  encodeRest(): boolean {
    const entry = this.tally.nextOpen();
    if (entry !== NO_ENTRY) this.writeRow(entry);
    return entry !== NO_ENTRY;
  }

  private readonly writeRow = (entry: number): void => {
    const { row, tally } = this;
    const { entries } = tally;
    const tuple = tally.endsOf(entry);
    const origin = tally.originOf(entry);
    row.startRow();
    row.flowId(entries[entry + ENTRY.thread], entries[entry + ENTRY.flow]);
    row.text(this.names[origin]);
    row.text(this.protocols[tuple.protocol]);
    row.address(tuple.addresses, CLIENT_AT, tuple.addressLength);
    row.small(tuple.clientPort);
    row.address(tuple.addresses, SERVER_AT, tuple.addressLength);
    row.small(tuple.serverPort);
    row.small(tuple.vlan);
    row.times(entries, entry + ENTRY.start, entry + ENTRY.packets);
    row.counts(entries, entry + ENTRY.packets, entry + ENTRY.tuple);
    if (this.hasLosses) {
      row.count(tally.lostOf(entry, true) + tally.lostOf(entry, false));
      row.count(tally.lostOf(entry, true));
      row.count(tally.lostOf(entry, false));
    }
    if (this.outcomes) this.writeConnection(tally.connectionOf(entry), this.outcomes);
    if (this.values.columns.length > 0) this.values.write(row, this.style, origin, tally.turnOf(entry));
    tally.release(entry);
  };

  private writeConnection(end: ConnectionEnd | undefined, outcomes: Readonly<Record<string, PreparedText>>): void {
    const { row } = this;
    if (end) row.text(outcomes[end.outcome]);
    else row.small(-1);
    row.small(end?.retransmitted ?? -1);
    for (const time of [end?.connectTime ?? NO_TIME, end?.completionTime ?? NO_TIME]) {
      if (time === NO_TIME) row.small(-1);
      else row.time(time);
    }
  }
}

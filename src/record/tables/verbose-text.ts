// What `-v 2` and `-v 3` print of flows in TRex's form, whatever kind of profile they come from.
import { withPrefix } from '../../base/wording.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import type { Feed } from '../../traffic/traffic.js';
import { read32 } from '../../wire/bytes.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import { bytesWithFcs, type Totals } from '../meter.js';
import type { RowEncoder } from '../sink.js';
import { RowWriter } from './row-writer.js';
import type { TableStyle } from './table-style.js';

export const PACKET_ROW_STYLE: TableStyle = {
  header: 'pkt_id,time,fid,pkt_info,pkt,len,type,is_init,is_last,type,thread_id,src_ip,dest_ip,src_port\n',
  // The second "type" is always 0.
  separators: [' ', ' ,', ',', ',0x', ',', ',', ',', ',', ',', ',0,', ',', ',', ',', '\n'],
  absent: '',
  escape: String,
};

/** The template's packet that a row stands for. */
interface RowPacket {
  readonly packet: number;
  readonly isLast: boolean;
}

/** The rows of `-v 3`, as any feed can tell them. */
export function feedRows(
  steps: Steps,
  feed: Feed,
  packetOf: (step: number) => RowPacket = (packet) => ({ packet, isLast: false }),
): RowEncoder {
  const { batch } = feed;
  const row = new RowWriter(PACKET_ROW_STYLE);
  const label = new FiveTuple();
  let written = 0;
  const encode = (index: number): void => {
    const step = batch.step[index];
    const { packet, isLast } = packetOf(step);
    feed.readLabel(index, label);
    row.startRow();
    row.count(++written);
    row.time(batch.time[index]);
    row.flowId(batch.thread[index], batch.flow[index]);
    row.hex(packet + 1);
    row.count(feed.positionOf(index));
    row.small(batch.length[index] + FCS_LENGTH);
    row.small(steps.origin[step]);
    row.small(steps.flags[step] & STEP.fromClient);
    row.small(Number(isLast));
    row.small(batch.thread[index]);
    row.hex(read32(label.addresses, CLIENT_AT + label.addressLength - 4));
    row.hex(read32(label.addresses, SERVER_AT + label.addressLength - 4));
    row.small(label.clientPort);
  };
  return { out: row.out, encode };
}

function fileStats(totals: Totals): string[] {
  const line = (name: string, value: string | number): string => ` ${name.padEnd(40)}: ${value}`;
  return [
    'file stats',
    '=================',
    line('m_total_bytes', withPrefix(bytesWithFcs(totals), 1024, 'bytes')),
    line('m_total_pkt', withPrefix(totals.packets, 1000, 'pkt')),
    line('m_total_open_flows', withPrefix(totals.flows, 1000, 'flows')),
    line('m_total_pkt', totals.packets),
    line('m_total_open_flows', totals.flows),
    line('m_total_close_flows', totals.closedFlows),
    line('m_total_bytes', bytesWithFcs(totals)),
  ];
}

export function closingText(totals: Totals): string {
  return ['', ...fileStats(totals), ''].join('\n');
}

import { withPrefix } from '../../base/printf.js';
import { bytesWithFcs, type Totals } from '../../record/meter.js';

export function fileStats(totals: Totals): string[] {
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

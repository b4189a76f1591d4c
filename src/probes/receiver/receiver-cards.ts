import { grouped } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
import type { NatLearning, ReceiveChecks, ReceiverSummary, ReceivingPort } from '../../record/receiver-summary.js';
import { tableCard } from '../../record/report/cards.js';
import { countCell, groupRows, LATENCY_HEADINGS, latencyFigureCells } from './receiver-text.js';

const LATENCIES = 'The last four columns are latencies.';

/** What the receiver found, for the report of a run or of `verify --probes`. */
export function receiverCards({ ports = [], rxCheck, nat, groups }: ReceiverSummary): string[] {
  return [
    ports.length > 0 && portCard(ports),
    rxCheck && checkCard(rxCheck),
    groups && tableCard('Groups of streams', LATENCIES, groupRows(groups)),
    histogramCard(ports, rxCheck),
    nat && natCard(nat),
  ].filter((card) => typeof card === 'string');
}

function errorsText(counters: Readonly<Record<string, number>>): string {
  const errors = Object.entries(counters).filter(([name, count]) => count > 0 && /err|unsup|no_ipv4/.test(name));
  return errors.map(([name, count]) => `${grouped(count)} ${name}`).join(', ') || '0';
}

function portCard(ports: readonly ReceivingPort[]): string {
  return tableCard('Latency probes', `What each port sent and received. ${LATENCIES}`, [
    ['port', 'probes sent', 'received in order', 'receive checks', 'errors', ...LATENCY_HEADINGS],
    ...ports.map(({ port, m_tx_pkt_ok, counters, latency }) => [
      String(port),
      ...[m_tx_pkt_ok, counters.m_pkt_ok, counters.m_rx_check].map(countCell),
      errorsText(counters),
      ...latencyFigureCells(latency),
    ]),
  ]);
}

function checkCard({ sent, verification, counters, latency }: ReceiveChecks): string {
  return tableCard('Receive checks', `The packets of the sampled flows. ${LATENCIES}`, [
    ['verification', 'sent', 'received', 'conversations', 'errors', ...LATENCY_HEADINGS],
    [
      verification ?? '-',
      ...[sent, counters.m_total_rx, counters.m_add].map(countCell),
      errorsText(counters),
      ...latencyFigureCells(latency),
    ],
  ]);
}

function histogramCard(ports: readonly ReceivingPort[], checks: ReceiveChecks | undefined): string | undefined {
  const columns = [
    ...ports.map(({ port, latency }) => ({ name: `port ${port}`, latency })),
    { name: 'receive checks', latency: checks?.latency },
  ].flatMap(({ name, latency }) => (latency ? [{ name, counts: latency.histogram }] : []));
  const buckets = [...new Set(columns.flatMap(({ counts }) => Object.keys(counts).map(Number)))].sort((a, b) => a - b);
  if (buckets.length === 0) return undefined;
  const rows = buckets.map((bucket) => [
    timeText(bucket / 1e6),
    ...columns.map(({ counts }) => grouped(counts[bucket] ?? 0)),
  ]);
  const headings = ['from', ...columns.map(({ name }) => name)];
  return tableCard('Latency histogram', 'Packets by the leading digit of their latency.', [headings, ...rows], false);
}

function natCard({ mode, opened, active, timedOut, agedFlowIds, learnErrors }: NatLearning): string {
  const rows = [
    ['counter', 'count'],
    ['Flows that began to learn', grouped(opened)],
    ['Still learning at the end', grouped(active)],
    ['Timed out', grouped(timedOut)],
    ['Arrivals that came too late', grouped(agedFlowIds)],
    ...(learnErrors === null ? [] : [['Translated by the device', grouped(learnErrors)]]),
  ];
  return tableCard('NAT learning', `In mode ${mode}. A flow that times out sends nothing more.`, rows, false);
}

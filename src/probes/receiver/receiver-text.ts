// The TRex manual's tables for latency, receive checks and NAT learning.
import { grouped } from '../../base/wording.js';
import { alignedLines, timeText } from '../../record/figures.js';
import {
  type GroupReception,
  type NatLearning,
  type ReceiveChecks,
  type ReceivedLatency,
  type ReceiverSummary,
  type ReceivingPort,
  WINDOWS_SHOWN,
} from '../../record/receiver-summary.js';

const DASHES: string = ` ${'-'.repeat(98)}`;
const PORT_HEADING: readonly string[] = [
  ' if|   tx_ok , rx_ok  , rx   ,error,    average   ,   max         , Jitter ,  max window',
  '   |         ,        , check,     , latency(usec),latency (usec) ,(usec)  ,',
  DASHES,
];

function wide(value: number | null, width = 8): string {
  return String(value ?? '-').padStart(width);
}

/** Whole ones, rounded down. */
function microseconds(seconds = 0): number {
  return Math.floor(Math.round(seconds * 1e9) / 1000);
}

function windowsText(latency: ReceivedLatency | null): string {
  const maxima = [...new Array<number>(WINDOWS_SHOWN).fill(0), ...(latency?.windows ?? [])].slice(-WINDOWS_SHOWN);
  return maxima.map((max) => ` ${microseconds(max)} `).join('');
}

function latencyCells(latency: ReceivedLatency | null): string[] {
  return [latency?.average, latency?.max, latency?.jitter].map((seconds) => wide(microseconds(seconds)));
}

function portRow({ port, m_tx_pkt_ok, counters, errors, latency }: ReceivingPort): string {
  const [average, max, jitter] = latencyCells(latency);
  const counts = [wide(m_tx_pkt_ok), wide(counters.m_pkt_ok), wide(counters.m_rx_check, 10), wide(errors, 4)];
  return ` ${port} | ${counts.join(',')},   ${average}  ,${max},${jitter}      | ${windowsText(latency)}`;
}

function checkTable({ counters, errors, latency }: ReceiveChecks): string[] {
  const [average, max, jitter] = latencyCells(latency);
  const flows = `active flows: ${wide(counters.m_active)}, fif: ${wide(counters.m_fif)}`;
  return [
    DASHES,
    ` rx check:  avg/max/jitter latency, ${average}  ,${max}, ${jitter}      | ${windowsText(latency)}`,
    ` ${flows},  drop: ${wide(counters.m_err_drop)}, errors: ${wide(errors)}`,
    DASHES,
  ];
}

function reportLines(counters: Readonly<Record<string, number | null>>, latency: ReceivedLatency | null): string[] {
  const listed = Object.entries(counters).filter(([name, count]) => count || name === 'm_active');
  return [
    ...listed.map(([name, count]) => ` ${name.padEnd(40)}: ${count}`),
    ...Object.entries(latency?.histogram ?? {}).map(([bucket, count]) => ` h[${bucket}]  :  ${count}`),
  ];
}

function portReport({ port, m_tx_pkt_ok, counters, latency }: ReceivingPort): string[] {
  const lines = reportLines({ m_tx_pkt_ok, ...counters }, latency);
  return lines.length > 0 ? [` port ${port}`, ...lines] : [];
}

function checkReport({ sent, verification, counters, latency, templates }: ReceiveChecks): string[] {
  return [
    ' rx check',
    ...reportLines(counters, latency),
    ...templates.map(
      ({ template, errors, jitter, received }) =>
        ` template_id_${wide(template, 2)} , errors:${wide(errors)},  jitter: ${microseconds(jitter)}  rx : ${received}`,
    ),
    ...(sent === null ? [] : [` rx_check Tx : ${sent}`]),
    ` rx_check Rx : ${counters.m_total_rx}`,
    ...(verification ? [` rx_check verification : ${verification}`] : []),
  ];
}

function natColumn(nat: NatLearning): string[] {
  const inMode1 = (count: number, words: string): string => (nat.mode === 1 ? ` (${count} ${words})` : '');
  return [
    ` NAT time out    : ${wide(nat.timedOut)}${inMode1(nat.timedOutWaitingForSynAck, 'in wait for syn+ack')}`,
    ` NAT aged flow id: ${wide(nat.agedFlowIds)}`,
    ` Total NAT active: ${wide(nat.active)}${inMode1(nat.waitingForSyn, 'waiting for syn')}`,
    ` Total NAT opened: ${wide(nat.opened)}`,
    ...(nat.learnErrors === null ? [] : [` NAT learn errors: ${wide(nat.learnErrors)}`]),
  ];
}

export function countCell(count: number | null): string {
  return count === null ? '-' : grouped(count);
}

export const LATENCY_HEADINGS: readonly string[] = ['mean', 'p99', 'max', 'jitter'];

export function latencyFigureCells(latency: ReceivedLatency | null): string[] {
  return latency ? [latency.mean, latency.p99, latency.max, latency.jitter].map(timeText) : ['-', '-', '-', '-'];
}

/** The headings, and then a row for each group. */
export function groupRows(groups: readonly GroupReception[]): string[][] {
  return [
    ['flow_stats group', 'sent', 'received', 'lost', 'duplicated', 'reordered', ...LATENCY_HEADINGS],
    ...groups.map(({ id, type, counter, sent, received, lost, duplicated, reordered, latency }) => [
      id === null ? `${type} counter ${counter}` : `${id} (${type})`,
      ...[sent, received, lost, duplicated, reordered].map(countCell),
      ...latencyFigureCells(latency),
    ]),
  ];
}

/** The tables, and then the full report. An empty line comes before each part. */
export function describeReceiver({ ports = [], rxCheck, nat, groups }: ReceiverSummary): string[] {
  const parts = [
    ports.length > 0 ? [...PORT_HEADING, ...ports.map(portRow)] : [],
    rxCheck ? checkTable(rxCheck) : [],
    nat ? natColumn(nat) : [],
    groups ? alignedLines(groupRows(groups)) : [],
    ...ports.map(portReport),
    rxCheck ? checkReport(rxCheck) : [],
  ];
  return parts.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : []));
}

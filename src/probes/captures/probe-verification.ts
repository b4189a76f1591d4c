import type { Notice } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
import type { ReceiverSummary } from '../../record/receiver-summary.js';
import { renderPage } from '../../record/report/shell.js';
import { receiverCards } from '../receiver/receiver-cards.js';
import { describeReceiver } from '../receiver/receiver-text.js';

/** The result of `verify --probes`. */
export interface ProbeVerification extends ReceiverSummary {
  readonly passed: boolean;
  /** Why not, in words that may change. */
  readonly faults: readonly string[];
  /** All that the captures hold. */
  readonly packets: number;
  /** If not, the latencies are those above the least in each capture. */
  readonly sameClock: boolean;
  readonly notices: readonly Notice[];
}

/** Packets that are not IP are no fault: a real link has its ARP. `maxLatency` bounds each 99th percentile. */
export function faultsIn({ ports = [], rxCheck, groups = [] }: ReceiverSummary, maxLatency?: number): string[] {
  const portErrors = sumOf(ports, ({ errors, counters }) => errors - counters.m_unsup_prot);
  const probesMissing = sumOf(
    ports,
    ({ m_tx_pkt_ok, counters }) => (m_tx_pkt_ok ?? 0) - counters.m_pkt_ok - counters.m_seq_error,
  );
  const inGroups = (key: 'lost' | 'duplicated' | 'reordered'): string | false => {
    const count = sumOf(groups, (group) => group[key] ?? 0);
    return count > 0 && `${counted(count, 'packet')} of flow_stats groups ${key}`;
  };
  const slowest = Math.max(...[...ports, ...groups, rxCheck].map((part) => part?.latency?.p99 ?? 0));
  return [
    portErrors > 0 && `${counted(portErrors, 'error')} on the ports`,
    probesMissing > 0 && `${counted(probesMissing, 'probe')} missing`,
    rxCheck && rxCheck.errors > 0 && `${counted(rxCheck.errors, 'error')} in sampled flows`,
    rxCheck?.verification === 'FAIL' &&
      `${counted(rxCheck.counters.m_total_rx, 'sampled packet')} received of ${grouped(rxCheck.sent ?? 0)} sent`,
    inGroups('lost'),
    inGroups('duplicated'),
    inGroups('reordered'),
    maxLatency !== undefined && slowest > maxLatency && `a p99 latency of ${timeText(slowest)}, above --max-latency`,
  ].filter((fault) => typeof fault === 'string');
}

function verdictOf({ passed, faults }: ProbeVerification): string {
  return passed ? 'Passed: the marks show no fault.' : `Failed: ${faults.join('; ')}.`;
}

const OTHER_CLOCK = 'The stamps and the capture have different clocks, so latencies are those above the least.';

/** What `verify --probes` prints. */
export function describeProbeVerification(result: ProbeVerification): string {
  return [verdictOf(result), ...(result.sameClock ? [] : [OTHER_CLOCK]), ...describeReceiver(result)].join('\n');
}

export function renderProbeVerification(result: ProbeVerification, title: string): string {
  return renderPage({
    title,
    subtitle: [verdictOf(result), result.sameClock ? [] : OTHER_CLOCK].flat().join(' '),
    figures: { Result: result.passed ? 'Passed' : 'Failed', 'Packets read': grouped(result.packets) },
    warnings: result.notices.filter(({ level }) => level === 'warning'),
    cards: receiverCards(result),
  });
}

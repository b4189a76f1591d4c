// What the receiver made of the marked packets. The counters have TRex's names.
import type { Latency } from './delivery/latency.js';

/** In the summary. Named as the options of `run`, and each is there only when it is used. */
export interface ProbeSummarySettings {
  readonly probeRate?: number;
  readonly probeMode?: number;
  readonly probesOnly?: true;
  readonly probeMask?: number;
  readonly rxCheck?: number;
  readonly learnMode?: number;
  readonly learnVerify?: true;
}

export const PORT_ERRORS = [
  'm_seq_error',
  'm_length_error',
  'm_unsup_prot',
  'm_no_ipv4_option',
  'm_l3_cs_err',
  'm_l4_cs_err',
] as const;
export const PORT_COUNTERS = ['m_pkt_ok', 'm_rx_check', ...PORT_ERRORS] as const;
export type PortCounter = (typeof PORT_COUNTERS)[number];

export const CHECK_ERRORS = [
  'm_err_no_magic',
  'm_err_drop',
  'm_err_aged',
  'm_err_wrong_pkt_id',
  'm_err_fif_seen_twice',
  'm_err_open_with_no_fif_pkt',
  'm_err_oo_dup',
  'm_err_oo_early',
  'm_err_oo_late',
  'm_err_flow_length_changed',
] as const;
export const CHECK_COUNTERS = [
  'm_total_rx',
  'm_lookup',
  'm_found',
  'm_fif',
  'm_add',
  'm_remove',
  'm_active',
  ...CHECK_ERRORS,
] as const;
export type CheckCounter = (typeof CHECK_COUNTERS)[number];

export const WINDOWS_SHOWN = 13;

/** Each part is there only when its marks are in use. */
export interface ReceiverSummary {
  /** With latency probes or receive checks. */
  readonly ports?: readonly ReceivingPort[];
  readonly rxCheck?: ReceiveChecks;
  readonly nat?: NatLearning;
  /** The `flow_stats` groups of streams. */
  readonly groups?: readonly GroupReception[];
}

/** In seconds. The jitter is TRex's, which starts from a latency of 0. */
export interface ReceivedLatency extends Latency {
  /** TRex's, which halves the weight of the past with each window. `mean` is the true one. */
  readonly average: number;
  /** The maxima of the latest 13 windows that had a packet, oldest first. */
  readonly windows: readonly number[];
  /** The buckets in use, by their lower end in microseconds. */
  readonly histogram: Readonly<Record<string, number>>;
}

export interface ReceivingPort {
  readonly port: number;
  /** The probes sent. Null when only a capture of what was received is known. */
  readonly m_tx_pkt_ok: number | null;
  readonly counters: Readonly<Record<PortCounter, number>>;
  readonly errors: number;
  /** Of its probes. Null when none was timed. */
  readonly latency: ReceivedLatency | null;
}

export interface ReceiveChecks {
  /** The sampled packets, and whether as many were received. Null when only the latter are known. */
  readonly sent: number | null;
  readonly verification: 'OK' | 'FAIL' | null;
  readonly counters: Readonly<Record<CheckCounter, number>>;
  readonly errors: number;
  /** Its jitter is the greatest of the templates'. */
  readonly latency: ReceivedLatency | null;
  /** Those that had a packet, by index. All from 31 up count as 31. */
  readonly templates: readonly CheckedTemplate[];
}

export interface CheckedTemplate {
  readonly template: number;
  readonly received: number;
  readonly errors: number;
  readonly jitter: number;
}

export interface NatLearning {
  readonly mode: number;
  readonly opened: number;
  /** Still learning at the end, and those of them whose first packet has not been learnt. */
  readonly active: number;
  readonly waitingForSyn: number;
  readonly timedOut: number;
  readonly timedOutWaitingForSynAck: number;
  /** Arrivals for a flow that was not learning any more. */
  readonly agedFlowIds: number;
  /** Null without `learnVerify`. */
  readonly learnErrors: number | null;
}

export interface GroupReception {
  /** `stream_id`. Null without the profile, since packets hold only the `counter`. */
  readonly id: number | null;
  readonly type: 'stats' | 'latency';
  /** From 0 for each type. */
  readonly counter: number;
  /** Null without the profile. */
  readonly sent: number | null;
  /** Duplicates included. */
  readonly received: number;
  /** Without the profile only sequence numbers tell, and a `stats` group has none. */
  readonly lost: number | null;
  readonly duplicated: number | null;
  readonly reordered: number | null;
  readonly latency: ReceivedLatency | null;
}

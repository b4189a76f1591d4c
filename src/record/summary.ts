import type { Notice } from '../base/errors.js';
import { counted } from '../base/wording.js';
import type { Side } from '../traffic/filter/selection.js';
import type { FlipMode } from '../traffic/ports.js';
import type { FlowCounts, OriginCopies, OriginRates, OriginTiming, Rates, Traffic } from '../traffic/traffic.js';
import type { ConnectionResults, ConnectionSummary } from './connections/tally.js';
import type { DeviceSummary } from './delivery/device-summary.js';
import type { Totals } from './meter.js';
import type { ProbeSummarySettings, ReceiverSummary } from './receiver-summary.js';
import type { Statistics } from './statistics.js';

/** The summary's settings of when flows start and what is written. Each is there only when it is used. */
export interface TimingSummary {
  /** ISO 8601, in UTC. */
  readonly startTime?: string;
  /** Of all threads. */
  readonly count?: number;
  /** `-m` with its unit. `multiplier` is the factor that gave it. */
  readonly rate?: string;
  readonly arrivals?: 'ticks' | 'poisson';
  /** 0.2 for 20%. */
  readonly jitter?: number;
  /** Pairs of seconds and factor. */
  readonly load?: readonly (readonly [number, number])[];
  readonly onlyPort?: number;
  readonly only?: Side;
  readonly dummyPorts?: readonly number[];
}

export function jitterText(jitter: number): string {
  return `jitter ±${Number((100 * jitter).toPrecision(12))}%`;
}

/** For the head of a report. */
export function timingPhrases({
  startTime,
  count,
  rate,
  arrivals,
  jitter,
  load,
  onlyPort,
  only,
}: TimingSummary): string[] {
  return [
    startTime !== undefined && `time 0 is ${startTime}`,
    count !== undefined && `at most ${counted(count, 'flow')}`,
    rate !== undefined && `for ${rate}`,
    arrivals === 'poisson' && 'Poisson arrivals',
    jitter !== undefined && jitterText(jitter),
    load !== undefined && `a load curve of ${counted(load.length, 'point')}`,
    onlyPort !== undefined && `only port ${onlyPort}`,
    only !== undefined && `only the ${only}s' packets`,
  ].filter((phrase) => phrase !== false);
}

/** What `--json` writes. Later versions only add to it; a change of meaning would raise `formatVersion`. */
export interface RunSummary {
  readonly formatVersion: 1;
  readonly settings: SummarySettings;
  readonly seed: number;
  readonly totals: Totals;
  /** A flow counts once here, however many conversations it has. */
  readonly peakOpenFlows: number;
  readonly templates: readonly TemplateSummary[];
  readonly ports: readonly PortSummary[];
  /** With a simulated device. All else is of what was sent. */
  readonly device?: DeviceSummary;
  /** With probes, receive checks, NAT learning, or streams that have `flow_stats`. */
  readonly receiver?: ReceiverSummary;
  /** With hosts that react. */
  readonly connections?: ConnectionSummary;
  readonly warnings: readonly Notice[];
}

/** Named as the options of `run`, with null for one that is not set. */
export interface SummarySettings extends TimingSummary, ProbeSummarySettings {
  readonly profile: string;
  readonly duration: number;
  readonly multiplier: number;
  readonly cutOff: boolean;
  readonly ports: number;
  readonly cores: number;
  readonly coreIndex: number | null;
  readonly flip: FlipMode | null;
  readonly ipv6: boolean;
  readonly mtu: number | null;
  readonly activeFlows: number | null;
  readonly platformFile: string | null;
  readonly clientFile: string | null;
  readonly compat: string | null;
  /** These two are there only when they are given. */
  readonly vary?: readonly string[];
  readonly pad?: true;
  /** Hosts run some template, by `--react` or by the profile. */
  readonly react?: true;
  /** It is an ASTF profile. `react` is then there too. */
  readonly astf?: true;
  /** These three are there only for streams, which the summary lists as `templates`, each of them one flow. */
  readonly stateless?: true;
  readonly limit?: number;
  readonly port?: number;
}

/** Actual rates are all that was sent, over the duration. */
export interface TemplateSummary extends OriginTiming, OriginCopies {
  readonly name: string;
  readonly flows: number;
  readonly packets: number;
  readonly bytes: number;
  readonly expected: OriginRates;
  readonly actual: OriginRates;
  /** With hosts that react, in a profile of at most 256 templates. */
  readonly connections?: ConnectionResults;
}

export interface PortSummary {
  readonly port: number;
  readonly packets: number;
  readonly bytes: number;
  readonly expected: Rates;
  readonly actual: Rates;
}

export interface SummaryParts {
  readonly settings: SummarySettings;
  readonly statistics: Statistics;
  readonly seed: number;
  readonly flowCounts: FlowCounts;
  readonly totals: Totals;
  readonly device?: DeviceSummary | undefined;
  readonly receiver?: ReceiverSummary | undefined;
  readonly connections?: ConnectionSummary | undefined;
  readonly notices: readonly Notice[];
}

export function buildSummary(
  traffic: Traffic,
  { settings, seed, statistics, flowCounts, totals, device, receiver, connections, notices }: SummaryParts,
): RunSummary {
  const { duration } = traffic;
  const expected = traffic.expectedRates();
  const perSecond = (count: number): number => (duration > 0 ? count / duration : 0);
  const ratesOf = (packets: number, bytes: number): Rates => ({
    packetsPerSecond: perSecond(packets),
    bitsPerSecond: perSecond(8 * bytes),
  });
  const templates = traffic.origins.map(({ name, timing, copies }, index) => {
    const [packets, bytes] = [statistics.originPackets[index], statistics.originBytes[index]];
    const actual = {
      flowsPerSecond: perSecond(flowCounts.passes[index]),
      ...ratesOf(packets, bytes),
    };
    const { name: _name, ...own } = connections?.templates.at(index) ?? {};
    return {
      name,
      flows: statistics.originFlows[index],
      packets,
      bytes,
      expected: expected.origins[index],
      actual,
      ...timing,
      ...copies,
      ...('attempted' in own && { connections: own }),
    };
  });
  const ports = expected.ports.map((rates, port) => {
    const [packets, bytes] = [statistics.portPackets[port], statistics.portBytes[port]];
    return { port, packets, bytes, expected: rates, actual: ratesOf(packets, bytes) };
  });
  const warnings = notices.filter((notice) => notice.level === 'warning');
  return {
    formatVersion: 1,
    settings,
    seed,
    totals,
    peakOpenFlows: statistics.peakOpenFlows,
    templates,
    ports,
    ...(device && { device }),
    ...(receiver && { receiver }),
    ...(connections && { connections }),
    warnings,
  };
}

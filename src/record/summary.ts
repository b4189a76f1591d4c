import type { Notice } from '../base/errors.js';
import { ownPartOf } from '../stateful/engine/simulation.js';
import type { FlipMode } from '../stateful/frames/link-layer.js';
import type { Meter, Totals } from '../stateful/frames/meter.js';
import { type Traffic, templateIndexOf } from '../stateful/frames/traffic.js';
import { forEachTypicalPacket } from '../stateful/frames/typical-flow.js';
import type { Statistics } from './statistics.js';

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
  readonly warnings: readonly Notice[];
}

/** Named as the options of `run`, with null for one that is not set. */
export interface SummarySettings {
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
}

/** Actual rates are all that was sent, over the duration. Bits leave the FCS out. */
export interface Rates {
  readonly packetsPerSecond: number;
  readonly bitsPerSecond: number;
}

export interface TemplateRates extends Rates {
  /** Each pass of a repeating flow counts. */
  readonly flowsPerSecond: number;
}

export interface TemplateSummary {
  readonly name: string;
  readonly flows: number;
  readonly packets: number;
  readonly bytes: number;
  readonly expected: TemplateRates;
  readonly actual: TemplateRates;
}

export interface PortSummary {
  readonly port: number;
  readonly packets: number;
  readonly bytes: number;
  readonly expected: Rates;
  readonly actual: Rates;
}

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** What the profile asks for, of the threads that are run. Half of all clients are taken to be odd. */
export function expectedRates(traffic: Traffic): { templates: TemplateRates[]; ports: Rates[] } {
  const { forecast, threads, layout } = traffic.simulation;
  const templates = traffic.templates.map((_, index) => {
    const flowsPerSecond = ownPartOf(forecast.templates[index].rate, traffic.simulation);
    return { flowsPerSecond, packetsPerSecond: 0, bitsPerSecond: 0 };
  });
  const ports = Array.from({ length: 2 * layout.pairs }, () => ({ packetsPerSecond: 0, bitsPerSecond: 0 }));
  const oneThreadOfEachPair = threads.slice(0, layout.pairs);
  const add = (rates: Mutable<Rates>, packetsPerSecond: number, wireLength: number): void => {
    rates.packetsPerSecond += packetsPerSecond;
    rates.bitsPerSecond += 8 * wireLength * packetsPerSecond;
  };
  forEachTypicalPacket(traffic, (index, wireLength, { link, packet }) => {
    const template = templates[templateIndexOf(traffic, index)];
    add(template, template.flowsPerSecond, wireLength);
    for (const thread of oneThreadOfEachPair) {
      const half = template.flowsPerSecond / oneThreadOfEachPair.length / 2;
      for (const client of [0, 1]) add(ports[link.portFor(packet.fromClient, client, thread)], half, wireLength);
    }
  });
  return { templates, ports };
}

export interface SummaryParts {
  readonly settings: SummarySettings;
  readonly statistics: Statistics;
  readonly meter: Meter;
  readonly totals: Totals;
  readonly notices: readonly Notice[];
}

export function buildSummary(
  traffic: Traffic,
  { settings, statistics, meter, totals, notices }: SummaryParts,
): RunSummary {
  const { duration, seed, timetable } = traffic.simulation;
  const expected = expectedRates(traffic);
  const perSecond = (count: number): number => (duration > 0 ? count / duration : 0);
  const ratesOf = (packets: number, bytes: number): Rates => ({
    packetsPerSecond: perSecond(packets),
    bitsPerSecond: perSecond(8 * bytes),
  });
  const templates = traffic.templates.map(({ spec }, index) => {
    const [packets, bytes] = [statistics.templatePackets[index], statistics.templateBytes[index]];
    const actual = {
      flowsPerSecond: perSecond(meter.sends[timetable.templates[index].firstPacket]),
      ...ratesOf(packets, bytes),
    };
    return {
      name: spec.name,
      flows: statistics.templateFlows[index],
      packets,
      bytes,
      expected: expected.templates[index],
      actual,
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
    warnings,
  };
}

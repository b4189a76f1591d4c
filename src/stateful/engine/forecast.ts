// What a run will do, from arithmetic alone. Ticks make the true counts differ by a few flows.
import { largestOf, sumOf } from '../../base/numbers.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { type RangePoolSpec, sharesOf } from '../profile/profile.js';
import { FIRST_TICK } from './ticks.js';
import type { TimedTemplate, Timetable } from './timetable.js';

export interface TemplateForecast {
  /** Flows a second. */
  readonly rate: number;
  /** The part of `rate` that is kept up. Below 1 for repeating flows, whose own length adds to their cycle. */
  readonly pace: number;
  readonly flows: number;
  /** How often each of its packets is sent. */
  readonly sends: Float64Array;
  readonly openFlows: number;
  /** Seconds from a flow's first packet to its last. */
  readonly span: number;
  /** When its last packet is sent. */
  readonly end: number;
}

export interface PortDemand {
  /** Ports in use or aging at the busiest time. */
  held: number;
  /** The aging ones among them. */
  aging: number;
}

export interface Forecast {
  readonly templates: readonly TemplateForecast[];
  readonly flows: number;
  readonly packets: number;
  readonly openFlows: number;
  /** When the last flow starts, and when the last packet is sent. */
  readonly stop: number;
  readonly end: number;
  /** By client pool. */
  readonly ports: ReadonlyMap<RangePoolSpec, PortDemand>;
}

export function forecastRun(timetable: Timetable, duration: number, cutsOff: boolean): Forecast {
  // A template admits its first flow whatever its rate, if a tick gets round to it.
  const ticks = 1 + duration * sumOf(timetable.templates, (template) => 1000 * template.kiloRate);
  let asked = 0;
  const templates = timetable.templates.map((template) =>
    forecastTemplate(
      template,
      timetable.gap.subarray(template.firstPacket, template.endPacket),
      duration,
      cutsOff,
      template.kiloRate > 0 && ++asked <= ticks,
    ),
  );
  return {
    templates,
    flows: sumOf(templates, (template) => template.flows),
    packets: sumOf(templates, (template) => sumOf(template.sends, Number)),
    openFlows: sumOf(templates, (template) => template.openFlows),
    stop: FIRST_TICK + duration,
    end: largestOf(templates, (template) => template.end),
    ports: forecastPorts(timetable.templates, templates),
  };
}

function forecastTemplate(
  { spec, kiloRate }: TimedTemplate,
  gaps: Float64Array,
  duration: number,
  cutsOff: boolean,
  isAsked: boolean,
): TemplateForecast {
  const rate = kiloRate * 1000;
  const { limit } = spec;
  const flows = isAsked ? Math.min(limit ?? Number.POSITIVE_INFINITY, Math.max(1, rate * duration)) : 0;
  const span = sumOf(gaps.subarray(0, -1), Number);
  const isCut = cutsOff || limit !== undefined;
  // Repeating flows start at `rate` for the first limit / rate seconds of each cycle.
  const cycle = limit ? span + limit / rate : Number.POSITIVE_INFINITY;
  const passesWithin = (seconds: number): number =>
    Math.max(1, Math.floor(seconds / cycle) * flows + Math.min(flows, (seconds % cycle) * rate));

  const sends = new Float64Array(gaps.length);
  for (let packet = 0, offset = 0; packet < gaps.length && flows > 0; offset += gaps[packet++]) {
    if (!isCut) sends[packet] = flows;
    else if (offset <= duration) sends[packet] = passesWithin(duration - offset);
  }
  const openFlows = limit === undefined ? Math.min(flows, Math.max(1, rate * span)) : flows;
  const pace = flows === 0 ? 0 : limit === undefined ? 1 : limit / rate / cycle;
  return { rate, pace, flows, sends, openFlows, span, end: FIRST_TICK + duration + (isCut || flows === 0 ? 0 : span) };
}

function forecastPorts(
  templates: readonly TimedTemplate[],
  forecasts: readonly TemplateForecast[],
): Map<RangePoolSpec, PortDemand> {
  const demands = new Map<RangePoolSpec, PortDemand>();
  for (const [index, { spec, portProtocols }] of templates.entries()) {
    const { rate, flows, openFlows } = forecasts[index];
    for (const { pool, share } of sharesOf(spec.clientPool)) {
      const demand = demands.get(pool) ?? { held: 0, aging: 0 };
      for (const protocol of portProtocols) {
        const aging = Math.min(flows - openFlows, rate * (protocol === PROTOCOL.tcp ? pool.tcpAging : pool.udpAging));
        demand.held += share * (openFlows + aging);
        demand.aging += share * aging;
      }
      demands.set(pool, demand);
    }
  }
  return demands;
}

// `bp-sim check`: what a run would do, in plain words.
import { describeProblem, fail, type Problem } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, inSeconds, quoted, rounded, scaled } from '../../base/wording.js';
import { captureSizesText } from '../../record/capture/capture-encoder.js';
import type { OriginRates, Traffic } from '../../traffic/traffic.js';
import type { PortDemand } from '../engine/port-demand.js';
import { clientsNeeded } from '../engine/refusals.js';
import { ownPartOf } from '../engine/simulation.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import { AddressSet } from '../pools/address-set.js';
import { PORTS_PER_CLIENT } from '../pools/client-ports.js';
import { sizeOf, VARIED_RANGE } from '../pools/port-need.js';
import { sliceCount } from '../pools/threads.js';
import type { RangePoolSpec } from '../profile/profile.js';
import type { Template } from '../template/template.js';
import { copiesText } from './copies.js';
import { templateTimingText, timingLines } from './timing.js';

const TEMPLATES_LISTED = 50;

/** Throws when the clients have too few ports for the run. */
export function describeProfile(prepared: PreparedProfile, traffic: Traffic, unused: readonly Problem[]): string[] {
  const { forecast, profile } = prepared.simulation;
  return [
    `${profile.file} is valid. A run would do about this:`,
    '',
    ...describeTotals(prepared, traffic),
    ...timingLines(prepared.simulation).map(([label, text]) => line(label, text)),
    ...[...forecast.ports].map(([pool, demand]) => describePorts(prepared, pool, demand)),
    '',
    'Templates:',
    ...prepared.templates
      .slice(0, TEMPLATES_LISTED)
      .map((template, index) => describeTemplate(prepared, template, index)),
    ...(prepared.templates.length > TEMPLATES_LISTED
      ? [`  and ${grouped(prepared.templates.length - TEMPLATES_LISTED)} more`]
      : []),
    '',
    unused.length > 0 ? 'Settings that have no effect:' : 'Every setting has an effect.',
    ...unused.map((problem) => `  ${describeProblem(problem)}`),
  ];
}

function line(label: string, text: string): string {
  return `  ${`${label}:`.padEnd(13)}${text}`;
}

function describeTotals(prepared: PreparedProfile, traffic: Traffic): string[] {
  const { forecast, duration, layout } = prepared.simulation;
  const share = ownPartOf(1, prepared.simulation);
  const { origins } = traffic.expectedRates();
  const rate = (key: keyof OriginRates): number =>
    sumOf(origins.entries(), ([index, rates]) => rates[key] * (forecast.templates.at(index)?.pace ?? 1));
  return [
    line(
      'Flows',
      `${counted(share * forecast.flows, 'flow')} in ${inSeconds(duration)}, at ${rounded(share * sumOf(forecast.templates, ({ rate, pace }) => rate * pace))} a second`,
    ),
    line(
      'Packets',
      `${counted(traffic.expected.packets, 'packet')}, at ${rounded(rate('packetsPerSecond'))} a second, until ${inSeconds(Number(forecast.end.toFixed(2)))}`,
    ),
    line(
      'Bit rate',
      `${scaled(rate('bitsPerSecond'), 'bit/s')} on ${counted(2 * layout.pairs, 'port')}, once as many flows end as start`,
    ),
    line('Open flows', `${grouped(Math.ceil(share * forecast.openFlows))} at once`),
    line('Output size', captureSizesText(traffic)),
  ];
}

function describePorts({ simulation: { layout } }: PreparedProfile, pool: RangePoolSpec, demand: PortDemand): string {
  const listed = new AddressSet(pool.ranges).size;
  const clients = (listed * layout.threads) / sliceCount(pool, layout);
  // The range of `vary: port` lies within the usual one. The fuller of the two counts.
  const isVaried = demand.varied / sizeOf(VARIED_RANGE) > demand.held / PORTS_PER_CLIENT;
  const ports = isVaried ? sizeOf(VARIED_RANGE) : PORTS_PER_CLIENT;
  const each = Math.ceil((isVaried ? demand.varied : demand.held) / clients);
  if (each > ports) {
    const need = `the profile needs at least ${counted(clientsNeeded(pool, demand, layout), 'client')} in the pool ${quoted(pool.name)}, which has ${grouped(listed)}`;
    fail(
      'ports',
      `each client would hold ${grouped(each)} ports, of ${grouped(ports)}: ${need}; widen it, or lower the rate or the aging`,
      pool.location,
    );
  }
  return line(
    'Port use',
    `${grouped(each)} of ${grouped(ports)} ports for each client of the pool ${quoted(pool.name)} (${counted(clients, 'client')})`,
  );
}

function describeTemplate({ simulation, packets }: PreparedProfile, template: Template, index: number): string {
  const { spec, firstPacket, endPacket, conversations } = template;
  const { flows, span } = simulation.forecast.templates[index];
  const rate = `${rounded(spec.cps * simulation.multiplier)} a second${templateTimingText(spec.timing)}`;
  const starts = spec.limit === undefined ? rate : `which repeat, ${rate}`;
  const content = conversations > 1 ? ` in ${conversations} conversations` : '';
  const gaps = spec.usesCapturedGaps ? 'captured gaps' : 'set gaps';
  return `  ${spec.name}: ${counted(flows, 'flow')}, ${starts}; each ${counted(endPacket - firstPacket, 'packet')}${content} over ${inSeconds(span)} (${gaps})${copiesText(template, packets)}`;
}

// `bp-sim check`: what a run would do, in plain words.
import { describeProblem, fail } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { sumOf } from '../base/numbers.js';
import { counted, grouped, inSeconds, quoted, rounded, scaled } from '../base/wording.js';
import type { CaptureFormat } from '../capture/record.js';
import { forecastCaptureSize } from '../record/capture/capture-encoder.js';
import { expectedRates, type TemplateRates } from '../record/summary.js';
import type { PortDemand } from '../stateful/engine/forecast.js';
import { clientsNeeded } from '../stateful/engine/refusals.js';
import { ownPartOf, startEngine } from '../stateful/engine/simulation.js';
import type { Traffic } from '../stateful/frames/traffic.js';
import { AddressSet } from '../stateful/pools/address-set.js';
import { PORTS_PER_CLIENT } from '../stateful/pools/client-ports.js';
import { sliceCount } from '../stateful/pools/threads.js';
import type { RangePoolSpec } from '../stateful/profile/profile.js';
import type { Template } from '../stateful/template/template.js';
import { findUnusedSettings } from '../stateful/text/unused.js';
import { checkRunOptions, type RunOptions } from './options.js';
import { planOutputs } from './outputs.js';
import { planRun } from './plan.js';

const TEMPLATES_LISTED = 50;

/** Loads and validates all that a run would, without simulating. Throws what the run would throw. */
export async function checkRun(options: RunOptions): Promise<string[]> {
  checkRunOptions(options);
  const { notify } = new NoticeLog(options.onNotice);
  const plan = await planRun(options, notify);
  const { traffic } = plan;
  planOutputs(plan, options, notify);
  startEngine(traffic.simulation);
  const { forecast, profile } = traffic.simulation;
  const unused = findUnusedSettings(traffic, options);
  return [
    `${profile.file} is valid. A run would do about this:`,
    '',
    ...describeTotals(traffic),
    ...[...forecast.ports].map(([pool, demand]) => describePorts(traffic, pool, demand)),
    '',
    'Templates:',
    ...traffic.templates
      .slice(0, TEMPLATES_LISTED)
      .map((template, index) => describeTemplate(traffic, template, index)),
    ...(traffic.templates.length > TEMPLATES_LISTED
      ? [`  and ${grouped(traffic.templates.length - TEMPLATES_LISTED)} more`]
      : []),
    '',
    unused.length > 0 ? 'Settings that have no effect:' : 'Every setting has an effect.',
    ...unused.map((problem) => `  ${describeProblem(problem)}`),
  ];
}

function line(label: string, text: string): string {
  return `  ${`${label}:`.padEnd(13)}${text}`;
}

function describeTotals(traffic: Traffic): string[] {
  const { forecast, duration, layout } = traffic.simulation;
  const share = ownPartOf(1, traffic.simulation);
  const { templates } = expectedRates(traffic);
  const rate = (key: keyof TemplateRates): number =>
    sumOf(templates.entries(), ([index, rates]) => rates[key] * forecast.templates[index].pace);
  const size = (format: CaptureFormat): string =>
    `${scaled(share * forecastCaptureSize(traffic, { format, annotates: false }), 'B')} as ${format}`;
  return [
    line(
      'Flows',
      `${counted(share * forecast.flows, 'flow')} in ${inSeconds(duration)}, at ${rounded(rate('flowsPerSecond'))} a second`,
    ),
    line(
      'Packets',
      `${counted(share * forecast.packets, 'packet')}, at ${rounded(rate('packetsPerSecond'))} a second, until ${inSeconds(Number(forecast.end.toFixed(2)))}`,
    ),
    line(
      'Bit rate',
      `${scaled(rate('bitsPerSecond'), 'bit/s')} on ${counted(2 * layout.pairs, 'port')}, once as many flows end as start`,
    ),
    line('Open flows', `${grouped(Math.ceil(share * forecast.openFlows))} at once`),
    line('Output size', `${size('erf')}, ${size('pcap')}, ${size('pcapng')}`),
  ];
}

function describePorts({ simulation: { layout } }: Traffic, pool: RangePoolSpec, demand: PortDemand): string {
  const listed = new AddressSet(pool.ranges).size;
  const clients = (listed * layout.threads) / sliceCount(pool, layout);
  const each = Math.ceil(demand.held / clients);
  if (each > PORTS_PER_CLIENT) {
    const need = `the profile needs at least ${counted(clientsNeeded(pool, demand, layout), 'client')} in the pool ${quoted(pool.name)}, which has ${grouped(listed)}`;
    fail(
      'ports',
      `each client would hold ${grouped(each)} ports, of ${grouped(PORTS_PER_CLIENT)}: ${need}; widen it, or lower the rate or the aging`,
      pool.location,
    );
  }
  return line(
    'Port use',
    `${grouped(each)} of ${grouped(PORTS_PER_CLIENT)} ports for each client of the pool ${quoted(pool.name)} (${counted(clients, 'client')})`,
  );
}

function describeTemplate({ simulation }: Traffic, { spec, packets, conversations }: Template, index: number): string {
  const { flows, rate, span } = simulation.forecast.templates[index];
  const starts = spec.limit === undefined ? `${rounded(rate)} a second` : `which repeat, ${rounded(rate)} a second`;
  const content = conversations.length > 1 ? ` in ${conversations.length} conversations` : '';
  const gaps = spec.usesCapturedGaps ? 'captured gaps' : 'set gaps';
  return `  ${spec.name}: ${counted(flows, 'flow')}, ${starts}; each ${counted(packets.length, 'packet')}${content} over ${inSeconds(span)} (${gaps})`;
}

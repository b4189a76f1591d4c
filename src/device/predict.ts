// What a steady load would do to a device, by arithmetic.
import { sumOf } from '../base/numbers.js';
import { rounded, scaled } from '../base/wording.js';
import { alignedLines, percentText } from '../record/figures.js';
import type { SummarySettings } from '../record/summary.js';
import { STEP } from '../traffic/steps.js';
import type { Rates, Traffic } from '../traffic/traffic.js';
import { type Demand, type Load, type StageSpec, serves, stageNames } from './core/stage.js';

/** The factor has enough digits to be typed in again. */
function fillingText(
  { multiplier, flowsPerSecond, packetsPerSecond, bitsPerSecond }: Capacity,
  isStateless: boolean,
): string {
  const flows = isStateless ? '' : `${rounded(flowsPerSecond)} flows and `;
  const rates = `${flows}${rounded(packetsPerSecond)} packets a second, ${scaled(bitsPerSecond, 'bit/s')}`;
  return `-m ${Number(multiplier.toPrecision(4))} (${rates})`;
}

/** What `check` prints of a device. */
export function describeDevice(
  specs: readonly StageSpec[],
  { mix, costliest, tables }: DevicePrediction,
  isStateless: boolean,
): string[] {
  const names = stageNames(specs);
  const rows = specs.map(({ settings, only }, index) => [
    `${names[index]}:`,
    only ? `${settings}, only ${only}` : settings,
  ]);
  if (mix) {
    rows.push(['Bottleneck:', `${mix.stage} (${mix.resource}), loaded to ${percentText(mix.load)}`]);
    if (Number.isFinite(mix.multiplier)) rows.push(['Full at:', fillingText(mix, isStateless)]);
  } else {
    rows.push(['Bottleneck:', 'none, since no stage bounds the rate of this traffic']);
  }
  if (costliest) {
    const { template, stage, resource } = costliest;
    rows.push([
      'Costliest:',
      `${template}; if all ${isStateless ? 'packets' : 'flows'} were of it, ${stage} (${resource}) would be full at ${fillingText(costliest, isStateless)}`,
    ]);
  }
  for (const { stage, sustained, offered } of isStateless ? [] : tables) {
    const holds = `${stage} sustains ${rounded(sustained)} new conversations a second that stay for its timeout`;
    rows.push(['Table:', `${holds}, and ${rounded(offered)} start`]);
  }
  return ['', 'Device, under a steady load:', ...alignedLines(rows, 2).map((line) => `  ${line}`)];
}

const IDLE: Rates = { packetsPerSecond: 0, bitsPerSecond: 0 };

/** What fills the device. Bits leave the FCS out. */
export interface Capacity extends Rates {
  /** The stage's name, and which of its lines, its cores or its memory. */
  readonly stage: string;
  readonly resource: string;
  /** At the rate that is asked for, where 1 is full. */
  readonly load: number;
  /** The `-m` that fills it. The rates are those of all ports at that point. All are Infinity when only probes are sent. */
  readonly multiplier: number;
  readonly flowsPerSecond: number;
}

export interface DevicePrediction {
  /** Null when no stage bounds the rate of this traffic. */
  readonly mix: Capacity | null;
  /** If every flow were of the template that costs most. */
  readonly costliest: (Capacity & { readonly template: string }) | null;
  /** The new conversations a second that fill a firewall or a NAT, if each stays for the timeout, and those asked for. */
  readonly tables: readonly { readonly stage: string; readonly sustained: number; readonly offered: number }[];
}

/** One pass of a template, or one packet of a stream. Packets and bytes go forward and back. */
interface Pass {
  readonly packets: [number, number];
  readonly bytes: [number, number];
  conversations: number;
}

function passesOf(traffic: Traffic): Pass[] {
  const { origin, flags } = traffic.steps;
  const passes = traffic.origins.map((): Pass => ({ packets: [0, 0], bytes: [0, 0], conversations: 0 }));
  traffic.forEachTypicalPacket(({ step, wireLength, perFlow = 1 }) => {
    const pass = passes[origin[step]];
    const way = flags[step] & STEP.fromClient ? 0 : 1;
    pass.packets[way] += perFlow;
    pass.bytes[way] += perFlow * wireLength;
    if (flags[step] & STEP.endsConversation) pass.conversations++;
    // No step ends a conversation that hosts run.
    else if (traffic.reacts && !traffic.origins[origin[step]].isReplayed)
      pass.conversations = Math.max(pass.conversations, traffic.steps.conversation[step] + 1);
  });
  return passes;
}

/** The stages are taken one by one: what an earlier one drops or fragments is not counted. `probes` come on top of the demand, at any `-m`. */
function capacityOf(
  specs: readonly StageSpec[],
  demand: Demand,
  flowsPerSecond: number,
  multiplier: number,
  probes: readonly Rates[],
): Capacity | null {
  const names = stageNames(specs);
  const resources = specs.flatMap((spec, index) => {
    const loadsOf = (rates: readonly Rates[], conversationsPerSecond: number): readonly Load[] => {
      const ports = demand.ports.map((_, port) => (serves(spec, port) ? (rates.at(port) ?? IDLE) : IDLE));
      return spec.loads?.({ ...demand, ports, conversationsPerSecond }) ?? [];
    };
    const fixed = loadsOf(probes, 0);
    return loadsOf(demand.ports, demand.conversationsPerSecond).map(({ resource, load }, at) => ({
      stage: names[index],
      resource,
      load: load + fixed[at].load,
      // The part that the flows take of what the probes leave.
      share: load && load / Math.max(0, 1 - fixed[at].load),
    }));
  });
  const [worst] = resources.sort((a, b) => b.share - a.share || b.load - a.load);
  if (!worst?.load) return null;
  const { share, ...bottleneck } = worst;
  const filling = (rate: number): number => (share > 0 ? rate / share : Number.POSITIVE_INFINITY);
  const total = (key: keyof Rates): number =>
    filling(sumOf(demand.ports, (port) => port[key])) + sumOf(probes, (port) => port[key]);
  return {
    ...bottleneck,
    multiplier: filling(multiplier),
    flowsPerSecond: filling(flowsPerSecond),
    packetsPerSecond: total('packetsPerSecond'),
    bitsPerSecond: total('bitsPerSecond'),
  };
}

export function predict(
  specs: readonly StageSpec[],
  traffic: Traffic,
  { multiplier, stateless }: SummarySettings,
): DevicePrediction {
  const { origins, ports: withProbes, probes = [] } = traffic.expectedRates();
  const ports = withProbes.map((rates, port) => ({
    packetsPerSecond: rates.packetsPerSecond - (probes.at(port) ?? IDLE).packetsPerSecond,
    bitsPerSecond: rates.bitsPerSecond - (probes.at(port) ?? IDLE).bitsPerSecond,
  }));
  const passes = passesOf(traffic).slice(0, probes.length > 0 ? -1 : undefined);
  const rates = passes.map(({ packets }, index) => origins[index].packetsPerSecond / (packets[0] + packets[1] || 1));
  const flowsPerSecond = sumOf(rates, Number);
  const conversationsPerSecond = sumOf(passes.entries(), ([index, pass]) => rates[index] * pass.conversations);
  // Only repeating flows are as many at any rate. A stream's packets may differ, so it counts as many.
  const isFixed = conversationsPerSecond === 0 && !stateless;
  const conversations = isFixed
    ? sumOf(traffic.origins, (origin) => origin.expectedConversations)
    : Number.POSITIVE_INFINITY;
  const each = flowsPerSecond / (traffic.ports / 2);
  let costliest: DevicePrediction['costliest'] = null;
  for (const [index, { packets, bytes, conversations: opened }] of passes.entries()) {
    if (rates[index] === 0) continue;
    const demand = {
      ports: ports.map((_, port) => ({
        packetsPerSecond: each * packets[port & 1],
        bitsPerSecond: 8 * each * bytes[port & 1],
      })),
      conversationsPerSecond: flowsPerSecond * opened,
      conversations,
    };
    const capacity = capacityOf(specs, demand, flowsPerSecond, multiplier, probes);
    if (capacity && capacity.load > (costliest?.load ?? 0))
      costliest = { template: traffic.origins[index].name, ...capacity };
  }
  const names = stageNames(specs);
  return {
    mix: capacityOf(specs, { ports, conversationsPerSecond, conversations }, flowsPerSecond, multiplier, probes),
    costliest,
    tables: specs.flatMap(({ table }, index) =>
      table?.timeout
        ? [{ stage: names[index], sustained: table.entries / table.timeout, offered: conversationsPerSecond }]
        : [],
    ),
  };
}

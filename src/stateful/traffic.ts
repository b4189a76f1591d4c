// A replay as the seam describes traffic.
import { STEP, Steps } from '../traffic/steps.js';
import type { Origin, OriginRates, PortPair, Rates, Traffic, TypicalPacket } from '../traffic/traffic.js';
import { TAG_LENGTH } from '../wire/ethernet.js';
import { ownPartOf } from './engine/simulation.js';
import { FIRST_TICK } from './engine/ticks.js';
import { FlowFeed } from './feed.js';
import { valueColumnsOf } from './flow-turns.js';
import { longestFrame } from './frames/frame-builder.js';
import { LinkLayer } from './frames/link-layer.js';
import { forEachConversation, type PreparedProfile, templateIndexOf } from './frames/prepared-profile.js';
import { forEachTypicalPacket } from './frames/typical-flow.js';
import { copiesOf } from './text/copies.js';
import { originTimingOf } from './text/timing.js';

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** What the profile asks for, of the threads that are run. Half of all clients are taken to be odd. */
function expectedRates(prepared: PreparedProfile): { origins: OriginRates[]; ports: Rates[] } {
  const { forecast, threads, layout } = prepared.simulation;
  const templates = prepared.templates.map((_, index): Mutable<OriginRates> => {
    const flowsPerSecond = ownPartOf(forecast.templates[index].rate, prepared.simulation);
    return { flowsPerSecond, packetsPerSecond: 0, bitsPerSecond: 0 };
  });
  const ports = Array.from({ length: 2 * layout.pairs }, () => ({ packetsPerSecond: 0, bitsPerSecond: 0 }));
  const oneThreadOfEachPair = threads.slice(0, layout.pairs);
  const add = (rates: Mutable<Rates>, packetsPerSecond: number, wireLength: number): void => {
    rates.packetsPerSecond += packetsPerSecond;
    rates.bitsPerSecond += 8 * wireLength * packetsPerSecond;
  };
  forEachTypicalPacket(prepared, (index, wireLength, { link, shape }) => {
    const template = templates[templateIndexOf(prepared, index)];
    add(template, template.flowsPerSecond, wireLength);
    for (const thread of oneThreadOfEachPair) {
      const half = template.flowsPerSecond / oneThreadOfEachPair.length / 2;
      for (const client of [0, 1]) add(ports[link.portFor(shape.fromClient, client, thread)], half, wireLength);
    }
  });
  return { origins: templates, ports };
}

export interface FlowTraffic extends Traffic {
  start(): FlowFeed;
}

export function trafficOf(prepared: PreparedProfile): FlowTraffic {
  const { simulation, packets, link, rules } = prepared;
  const { forecast, layout, duration } = simulation;
  let origins: Origin[] | undefined;
  return {
    // A run that only writes a capture never asks for these, and may have very many.
    get origins(): Origin[] {
      origins ??= originsOf(prepared);
      return origins;
    },
    steps: stepsOf(prepared),
    ports: 2 * link.pairs,
    threads: layout.threads,
    share: ownPartOf(1, simulation),
    longestFrame: longestFrame(prepared),
    hasIpv6: packets.hasIpv6,
    begin: FIRST_TICK,
    duration,
    expected: { packets: ownPartOf(forecast.packets, simulation), end: forecast.end },
    captureRules: rules,
    ...(simulation.profile.valueLists.length > 0 && { valueColumns: valueColumnsOf(prepared) }),
    expectedRates: () => expectedRates(prepared),
    routes: () => routesOf(prepared),
    forEachTypicalPacket: (visit) => visitTypicalPackets(prepared, visit),
    start: () => new FlowFeed(prepared),
  };
}

function originsOf({ simulation, templates }: PreparedProfile): Origin[] {
  return templates.map(({ spec, conversations }, index) => ({
    name: spec.name,
    expectedConversations: ownPartOf(simulation.forecast.templates[index].flows * conversations, simulation),
    timing: originTimingOf(spec.timing),
    copies: copiesOf(templates[index]),
  }));
}

/** Half of all clients are taken to be odd. */
function routesOf({ link: settings, simulation }: PreparedProfile): PortPair[] {
  const link = new LinkLayer(settings);
  return simulation.threads.slice(0, settings.pairs).flatMap((thread) =>
    [0, 1].map((client) => ({
      client: link.portFor(true, client, thread),
      server: link.portFor(false, client, thread),
    })),
  );
}

function stepsOf(prepared: PreparedProfile): Steps {
  const { templates, packets, simulation } = prepared;
  const steps = new Steps(
    packets.count,
    simulation.timetable.templateOf,
    packets.conversation.subarray(0, packets.count),
  );
  for (let step = 0; step < packets.count; step++)
    steps.flags[step] = packets.shapeOf(step).fromClient ? STEP.fromClient : 0;
  forEachConversation(prepared, (template, _first, last) => {
    const { spec, endPacket } = templates[template];
    if (spec.limit === undefined)
      steps.flags[last] |= STEP.endsConversation | (last === endPacket - 1 ? STEP.endsFlow : 0);
  });
  return steps;
}

function visitTypicalPackets(prepared: PreparedProfile, visit: (packet: TypicalPacket) => void): void {
  const { simulation } = prepared;
  const { vlan, clientGroups, portLinks } = prepared.link;
  const tagLength = vlan || clientGroups || portLinks.length > 0 ? TAG_LENGTH : 0;
  forEachTypicalPacket(prepared, (step, wireLength, { shape, editor }) => {
    const template = templateIndexOf(prepared, step);
    const { spec } = simulation.timetable.templates[template];
    visit({
      step,
      sends: ownPartOf(simulation.forecast.sends[step], simulation),
      wireLength,
      capturedLength: wireLength - (shape.wireLength - shape.capturedLength),
      longestLength: Math.max(wireLength, shape.wireLength + tagLength) + (editor?.largestGrowth ?? 0),
      location: () => ({ file: spec.path, packet: prepared.packets.number[step] }),
    });
  });
}

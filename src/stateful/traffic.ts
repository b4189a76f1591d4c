// A replay as the seam describes traffic.

import { STEP, Steps } from '../traffic/steps.js';
import type { Route, Traffic, TypicalPacket } from '../traffic/traffic.js';
import { TAG_LENGTH } from '../wire/ethernet.js';
import { ownPartOf } from './engine/simulation.js';
import { FIRST_TICK } from './engine/ticks.js';
import { FlowFeed } from './feed.js';
import { valueColumnsOf } from './flow-turns.js';
import { expectedRates } from './frames/expected-rates.js';
import { longestFrame } from './frames/frame-builder.js';
import { LinkLayer } from './frames/link-layer.js';
import { conversationBounds, type Replay, templateIndexOf } from './frames/replay.js';
import { forEachTypicalPacket } from './frames/typical-flow.js';
import { copiesOf } from './text/copies.js';
import { originTimingOf } from './text/timing.js';

export interface FlowTraffic extends Traffic {
  start(): FlowFeed;
}

export function trafficOf(replay: Replay): FlowTraffic {
  const { simulation, templates, packets, link, rules } = replay;
  const { forecast, layout, duration } = simulation;
  return {
    origins: templates.map(({ spec, conversations }, index) => ({
      name: spec.name,
      expectedConversations: ownPartOf(forecast.templates[index].flows * conversations.length, simulation),
      timing: originTimingOf(spec.timing),
      copies: copiesOf(templates[index]),
    })),
    steps: stepsOf(replay),
    ports: 2 * link.pairs,
    threads: layout.threads,
    share: ownPartOf(1, simulation),
    longestFrame: longestFrame(replay),
    hasIpv6: packets.some((packet) => packet.ip.version === 6),
    begin: FIRST_TICK,
    duration,
    expected: { packets: ownPartOf(forecast.packets, simulation), end: forecast.end },
    captureRules: rules,
    ...(simulation.profile.valueLists.length > 0 && { valueColumns: valueColumnsOf(replay) }),
    expectedRates: () => expectedRates(replay),
    routes: () => routesOf(replay),
    forEachTypicalPacket: (visit) => visitTypicalPackets(replay, visit),
    start: () => new FlowFeed(replay),
  };
}

/** Half of all clients are taken to be odd. */
function routesOf({ link: settings, simulation }: Replay): Route[] {
  const link = new LinkLayer(settings);
  return simulation.threads.slice(0, settings.pairs).flatMap((thread) =>
    [0, 1].map((client) => ({
      client: link.portFor(true, client, thread),
      server: link.portFor(false, client, thread),
    })),
  );
}

function stepsOf(replay: Replay): Steps {
  const { timetable } = replay.simulation;
  const steps = new Steps(replay.packets.length);
  steps.origin.set(timetable.templateOf);
  for (const [step, { conversation, fromClient }] of replay.packets.entries()) {
    steps.conversation[step] = conversation;
    steps.flags[step] = fromClient ? STEP.fromClient : 0;
  }
  for (const [template, conversations] of conversationBounds(replay).entries()) {
    const { spec, endPacket } = timetable.templates[template];
    if (spec.limit !== undefined) continue;
    for (const { last } of conversations) steps.flags[last] |= STEP.endsConversation;
    steps.flags[endPacket - 1] |= STEP.endsFlow;
  }
  return steps;
}

function visitTypicalPackets(replay: Replay, visit: (packet: TypicalPacket) => void): void {
  const { simulation } = replay;
  const { vlan, clientGroups, portLinks } = replay.link;
  const tagLength = vlan || clientGroups || portLinks.length > 0 ? TAG_LENGTH : 0;
  forEachTypicalPacket(replay, (step, wireLength, { packet }) => {
    const template = templateIndexOf(replay, step);
    const { spec, firstPacket } = simulation.timetable.templates[template];
    visit({
      step,
      sends: ownPartOf(simulation.forecast.templates[template].sends[step - firstPacket], simulation),
      wireLength,
      capturedLength: wireLength - (packet.wireLength - packet.capturedLength),
      longestLength: Math.max(wireLength, packet.wireLength + tagLength) + (packet.editor?.largestGrowth ?? 0),
      location: () => ({ file: spec.path, packet: packet.number }),
    });
  });
}

// What the probes and marks add to a replay's forecasts.
import { sumOf } from '../../base/numbers.js';
import { STEP, Steps } from '../../traffic/steps.js';
import type { Rates, Traffic, TypicalPacket } from '../../traffic/traffic.js';
import { CHECK, LEARN } from '../marks.js';
import { LEARN_MODE } from '../settings.js';
import { ROLE } from './learn-steps.js';
import { probeLength } from './port-prober.js';
import type { Probing } from './probing.js';
import { roundCount } from './rounds.js';

/** The probes' origin has this in the place of a template's name. */
export const PROBES_NAME = 'latency probes';

const NO_RATES: Rates = { packetsPerSecond: 0, bitsPerSecond: 0 };

/** This assumes that every port sends in every round. */
export function expectedProbes({ latency, prepared }: Probing): number {
  return latency ? sumOf(latency.senders, Number) * roundCount(latency.rate, prepared.simulation.duration) : 0;
}

/** Gives all of the traffic but `start`. With latency probes there is one more origin, and a step for the even ports and one for the odd. */
export function probedTraffic(source: Traffic, probing: Probing): Omit<Traffic, 'start'> {
  const { latency, addresses } = probing;
  const flows = latency?.isAlone ? withoutFlows(source) : withMarks(source, probing);
  if (!latency) return flows;
  const probes = expectedProbes(probing);
  const portRates = addresses.map((ends, port) => {
    const packetsPerSecond = latency.senders[port] ? latency.rate : 0;
    return { packetsPerSecond, bitsPerSecond: 8 * probeLength(ends) * packetsPerSecond };
  });
  const typical = (side: number): TypicalPacket => {
    const senders = addresses.filter((_, port) => port % 2 === side && latency.senders[port]);
    const length = probeLength(addresses[side]);
    return {
      step: source.steps.count + side,
      sends: senders.length * roundCount(latency.rate, source.duration),
      wireLength: length,
      capturedLength: length,
      longestLength: length,
      location: () => ({ file: probing.prepared.simulation.profile.file }),
    };
  };
  return {
    ...flows,
    origins: [...flows.origins, { name: PROBES_NAME, expectedConversations: 0 }],
    steps: withProbeSteps(source),
    longestFrame: Math.max(flows.longestFrame, ...addresses.map(probeLength)),
    expected: {
      packets: flows.expected.packets + probes,
      end: Math.max(flows.expected.end, source.begin + (probes > 0 ? source.duration : 0)),
    },
    expectedRates(): ReturnType<Traffic['expectedRates']> {
      const { origins, ports } = flows.expectedRates();
      return {
        origins: [...origins, { flowsPerSecond: 0, ...portRates.reduce(added) }],
        ports: ports.map((rates, port) => added(rates, portRates[port])),
        probes: portRates,
      };
    },
    forEachTypicalPacket(visit): void {
      flows.forEachTypicalPacket(visit);
      for (const packet of [typical(0), typical(1)]) if (packet.sends > 0) visit(packet);
    },
  };
}

function added(a: Rates, b: Rates): Rates {
  return {
    packetsPerSecond: a.packetsPerSecond + b.packetsPerSecond,
    bitsPerSecond: a.bitsPerSecond + b.bitsPerSecond,
  };
}

function withProbeSteps({ steps: own, origins }: Traffic): Steps {
  const steps = new Steps(own.count + 2);
  steps.origin.fill(origins.length).set(own.origin);
  steps.conversation.set(own.conversation);
  steps.flags.set(own.flags);
  steps.flags[own.count] = STEP.fromClient;
  return steps;
}

function withoutFlows(source: Traffic): Traffic {
  return {
    ...source,
    origins: source.origins.map((origin) => ({ ...origin, expectedConversations: 0 })),
    hasIpv6: false,
    expected: { packets: 0, end: source.begin },
    expectedRates: () => ({
      origins: source.origins.map(() => ({ flowsPerSecond: 0, ...NO_RATES })),
      ports: new Array(source.ports).fill(NO_RATES),
    }),
    forEachTypicalPacket: () => {},
  };
}

/** Lengths grow by the mean over all flows. */
function withMarks(source: Traffic, probing: Probing): Traffic {
  const { checkMarks, sampleOneIn = 1, learnSteps, learning } = probing;
  const hasOption = learning?.mode === LEARN_MODE.option;
  const growthOf = (step: number, oneIn: number): number =>
    (checkMarks?.size[step % probing.steps] ? CHECK.length / oneIn : 0) +
    (hasOption && (learnSteps?.roles[step] ?? 0) & ROLE.first ? LEARN.length : 0);
  return {
    ...source,
    longestFrame: source.longestFrame + (checkMarks ? CHECK.length : 0) + (hasOption ? LEARN.length : 0),
    expectedRates(): ReturnType<Traffic['expectedRates']> {
      const { origins, ports } = source.expectedRates();
      const [packets, bytes] = [origins.map(() => 0), origins.map(() => 0)];
      source.forEachTypicalPacket(({ step, sends }) => {
        packets[source.steps.origin[step]] += sends;
        bytes[source.steps.origin[step]] += sends * growthOf(step, sampleOneIn);
      });
      const longer = <R extends Rates>(rates: R, growth: number): R => ({
        ...rates,
        bitsPerSecond: rates.bitsPerSecond + 8 * (growth || 0) * rates.packetsPerSecond,
      });
      return {
        origins: origins.map((rates, origin) => longer(rates, bytes[origin] / packets[origin])),
        ports: ports.map((rates) => longer(rates, sumOf(bytes, Number) / sumOf(packets, Number))),
      };
    },
    forEachTypicalPacket: (visit) =>
      source.forEachTypicalPacket((packet) => {
        const growth = Math.round(growthOf(packet.step, sampleOneIn));
        visit({
          ...packet,
          wireLength: packet.wireLength + growth,
          capturedLength: packet.capturedLength + growth,
          longestLength: packet.longestLength + growthOf(packet.step, 1),
        });
      }),
  };
}

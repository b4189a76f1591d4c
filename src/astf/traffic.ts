// Describes an ASTF run as `Traffic`. Each template is an origin with two steps: its clients', and their servers'.
import { largestOf, sumOf } from '../base/numbers.js';
import { snapLengthCovering } from '../capture/formats.js';
import { nearestUnit } from '../capture/writer.js';
import { Wire } from '../net/network.js';
import { STEP, Steps } from '../traffic/steps.js';
import type { OriginRates, Rates, Traffic } from '../traffic/traffic.js';
import { IPV6 } from '../wire/ipv6.js';
import { sliceOf } from './addresses.js';
import { stepOf } from './connection.js';
import { ratesOf } from './forecast.js';
import type { PreparedAstf } from './prepare.js';
import type { Side } from './profile.js';
import { AstfRun } from './run.js';
import { FIRST_TICK } from './starts.js';

/** A TCP header has so many bytes with all the options that fit. */
const LONGEST_TRANSPORT_HEADER: number = 60;

export function trafficOf(prepared: PreparedAstf): Traffic {
  const { profile, layout, threads, links, estimates, forecast } = prepared;
  const { templates } = profile;
  const steps = new Steps(2 * templates.length);
  for (const template of templates) {
    steps.origin.fill(template.index, stepOf(template, true), stepOf(template, false) + 1);
    steps.flags[stepOf(template, true)] = STEP.fromClient;
  }
  const longestPayload = largestOf(templates, ({ client, server }) => largestOf([client, server], longestPayloadOf));
  const longestFrame =
    largestOf(links, ({ headerLength }) => headerLength) +
    IPV6.headerLength +
    LONGEST_TRANSPORT_HEADER +
    longestPayload;
  const traffic: Traffic = {
    origins: templates.map(({ name, index }) => ({ name, expectedConversations: forecast.started[index] })),
    steps,
    reacts: true,
    ports: 2 * layout.pairs,
    threads: layout.threads,
    share: threads.length / layout.threads,
    longestFrame,
    hasIpv6: templates.some(({ prefixes }) => prefixes),
    begin: FIRST_TICK,
    duration: forecast.window,
    expected: { packets: forecast.packets, end: forecast.end },
    captureRules: { rounding: nearestUnit, snapLength: snapLengthCovering },
    expectedRates: () => expectedRates(prepared),
    routes: () => pairsOf(prepared).map((pair) => ({ client: 2 * pair, server: 2 * pair + 1 })),
    forEachTypicalPacket(visit): void {
      for (const template of templates) {
        for (const [side, { packets, bytes }] of estimates[template.index].sides.entries()) {
          const length = Math.round(bytes / packets) || 0;
          visit({
            ...{ wireLength: length, capturedLength: length, longestLength: longestFrame, perFlow: packets },
            step: stepOf(template, side === 0),
            sends: packets * forecast.sent[template.index],
            location: () => template.location,
          });
        }
      }
    },
    start: () => new AstfRun(prepared, traffic, new Wire(), {}).feed,
  };
  return traffic;
}

function longestPayloadOf({ role }: Side): number {
  return (
    role.tcp?.mss ?? largestOf(role.script.sends, ({ payload }) => (typeof payload === 'number' ? 0 : payload.length))
  );
}

/** Returns the port pairs that the run's threads serve. */
function pairsOf({ threads, layout }: PreparedAstf): number[] {
  return threads.slice(0, layout.pairs).map((thread) => thread % layout.pairs);
}

function expectedRates(prepared: PreparedAstf): { origins: OriginRates[]; ports: Rates[] } {
  const { profile, estimates, multiplier, threads, layout } = prepared;
  const rates = ratesOf(profile, estimates, (multiplier * threads.length) / layout.threads);
  const origins = estimates.map(({ sides }, index) => ({
    flowsPerSecond: rates[index],
    packetsPerSecond: rates[index] * sumOf(sides, ({ packets }) => packets),
    bitsPerSecond: 8 * rates[index] * sumOf(sides, ({ bytes }) => bytes),
  }));
  const pairs = pairsOf(prepared);
  const ports = Array.from({ length: 2 * layout.pairs }, (_, port) => {
    const share = pairs.includes(port >> 1) ? 1 / pairs.length : 0;
    const total = (key: 'packets' | 'bytes'): number =>
      share * sumOf(estimates.entries(), ([index, { sides }]) => rates[index] * sides[port & 1][key]);
    return { packetsPerSecond: total('packets'), bitsPerSecond: 8 * total('bytes') };
  });
  return { origins, ports };
}

/** Returns the test of whether a host behind a physical port has an address. */
export function poolMembership({ profile, layout }: PreparedAstf): (port: number, address: number) => boolean {
  const pools = new Set(profile.templates.flatMap(({ clients, servers }) => [clients, servers]));
  const byPort = Array.from({ length: 2 * layout.pairs }, (_, port) => {
    const threads = Array.from({ length: layout.threads / layout.pairs }, (_, at) => at * layout.pairs + (port >> 1));
    const own = [...pools].filter(({ isForClients }) => isForClients === (port % 2 === 0));
    return own.flatMap((pool) => threads.map((thread) => sliceOf(pool, layout, thread)));
  });
  return (port, address) =>
    (byPort.at(port) ?? []).some(({ first, last }) => address >>> 0 >= first && address >>> 0 <= last);
}

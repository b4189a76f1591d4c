// `--only`, `--only-port` and dummy ports: traffic less some of its packets, with forecasts to match.
import type { Feed, Traffic } from '../traffic.js';
import { FilteredFeed } from './filtered-feed.js';
import { KeptSteps } from './kept-steps.js';
import type { Selection } from './selection.js';
import { Shares } from './shares.js';

export interface FilteredTraffic extends Traffic {
  /** For a feed of the source that is started already. */
  filter(feed: Feed): FilteredFeed;
}

export function filterTraffic(source: Traffic, selection: Selection): FilteredTraffic {
  const steps = new KeptSteps(source.steps);
  const routes = source.routes?.() ?? usedPorts(source).map((port) => ({ client: port, server: port }));
  const shares = new Shares(source, selection, routes);
  const filter = (feed: Feed): FilteredFeed => new FilteredFeed(source, feed, steps, selection);
  const forEachTypicalPacket: Traffic['forEachTypicalPacket'] = (visit) =>
    source.forEachTypicalPacket((packet) => {
      const share = shares.ofStep(packet.step);
      if (share > 0) visit({ ...packet, sends: share * packet.sends });
    });
  let [all, kept] = [0, 0];
  source.forEachTypicalPacket(({ step, sends }) => {
    all += sends;
    kept += shares.ofStep(step) * sends;
  });
  const conversationShares = shares.ofConversations();
  return {
    ...source,
    origins: source.origins.map((origin, index) => ({
      ...origin,
      expectedConversations: origin.expectedConversations * conversationShares[index],
    })),
    steps,
    expected: { ...source.expected, packets: all > 0 ? (source.expected.packets * kept) / all : 0 },
    expectedRates: () => shares.rates(),
    forEachTypicalPacket,
    filter,
    start: () => filter(source.start()),
  };
}

function usedPorts(source: Traffic): number[] {
  return source.expectedRates().ports.flatMap(({ packetsPerSecond }, port) => (packetsPerSecond > 0 ? [port] : []));
}

import { sumOf } from '../base/numbers.js';
import { listenBehind } from '../device/feeds/listen.js';
import { Receiver, type SentMarks } from '../judge/receiver/receiver.js';
import { inNanoseconds } from '../judge/receiver/stamp-clock.js';
import type { ReceiverSummary } from '../record/receiver/receiver-summary.js';
import { ProbedFeed } from '../stateful/probes/probed-feed.js';
import type { Batch } from '../traffic/batch.js';
import { BARE, OVERRUN } from '../traffic/envelope.js';
import type { Traffic } from '../traffic/traffic.js';
import { viewOf } from '../wire/bytes.js';
import type { Passage } from './passage.js';

/** The receiver of a run. Ask it after the last packet. */
export interface Reception {
  sentMarks(): SentMarks;
  finish(): ReceiverSummary;
}

/** Before the first packet. Undefined for traffic that has no marks. */
export function receive(traffic: Traffic, passage: Passage): Reception | undefined {
  const { feed, consumers } = passage.sent;
  if (feed instanceof ProbedFeed) return feed;
  const { statsGroups = [], steps, origins, captureRules } = traffic;
  if (statsGroups.length === 0) return undefined;

  const receiver = new Receiver({ probes: 'none', hasChecks: false, hasGroups: true, trustsPorts: true });
  const sent = new Float64Array(origins.length);
  const count = ({ count, step }: Batch): void => {
    for (let row = 0; row < count; row++) sent[steps.origin[step[row]]]++;
  };
  consumers.push({ consume: count });
  if (passage.device) listenBehind(passage.device, receiver, captureRules.clock);
  else consumers.push({ consume: overWire(traffic, passage, receiver) });
  const sentMarks = (): SentMarks => ({
    groups: statsGroups.map((group) => ({ ...group, sent: sumOf(group.origins, (origin) => sent[origin]) })),
  });
  return { sentMarks, finish: () => receiver.finish(sentMarks()) };
}

function overWire(
  { longestFrame, captureRules }: Traffic,
  { sent }: Passage,
  receiver: Receiver,
): (batch: Batch) => void {
  const write = sent.feed.frames(BARE);
  const bytes = new Uint8Array(longestFrame + OVERRUN);
  const view = viewOf(bytes);
  return ({ count, length, port, time }) => {
    for (let row = 0; row < count; row++) {
      const arrival = inNanoseconds(time[row], captureRules.clock);
      receiver.receive(bytes, 0, write(row, bytes, view, 0), length[row], port[row] ^ 1, arrival);
    }
  };
}

import { sumOf } from '../../base/numbers.js';
import type { Endpoint, Network } from '../../net/network.js';
import type { ReceiverSummary } from '../../record/receiver-summary.js';
import type { Batch } from '../../traffic/batch.js';
import type { Traffic } from '../../traffic/traffic.js';
import { inNanoseconds } from './latency-figures.js';
import { Receiver, type SentMarks } from './receiver.js';

/** The receiver of a run. Ask it after the last arrival. */
export interface Reception {
  sentMarks(): SentMarks;
  finish(): ReceiverSummary;
}

/** The receiver as an endpoint. It reads times as the traffic's captures state them. */
export function endpointOf(receiver: Receiver, { captureRules }: Traffic): Endpoint {
  return {
    receive: ({ bytes, at, captured, length, port, time }) =>
      receiver.receive(bytes, at, captured, length, port, inNanoseconds(time, captureRules.rounding)),
  };
}

/** Listens for the marks of `flow_stats` groups. `consume` must be given every batch that is sent. */
export function receiveGroups(traffic: Traffic, network: Network): Reception & { consume(batch: Batch): void } {
  const { statsGroups = [], steps, origins } = traffic;
  const receiver = new Receiver({ probes: 'none', hasChecks: false, hasGroups: true, trustsPorts: true });
  network.attach(endpointOf(receiver, traffic));
  const sent = new Float64Array(origins.length);
  const sentMarks = (): SentMarks => ({
    groups: statsGroups.map((group) => ({ ...group, sent: sumOf(group.origins, (origin) => sent[origin]) })),
  });
  return {
    consume({ count, step }): void {
      for (let row = 0; row < count; row++) sent[steps.origin[step[row]]]++;
    },
    sentMarks,
    finish: () => receiver.finish(sentMarks()),
  };
}

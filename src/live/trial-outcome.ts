import type { PacketOutcome } from '../judge/search/throughput.js';
import type { Delivery } from '../record/delivery/delivery.js';
import { type Leeway, rateHeld, type Tester } from './tester.js';

/** No more than a goal's width, so that a slow sender cannot pass a load that the device never saw. */
const TRIAL_LEEWAY: Leeway = { share: 0.005, seconds: 0.005 };

/** A replay as a trial. Only what was sent within the trial's time counts as sent. */
export function outcomeOf({ sent: seen, lost, duplicated, latency }: Delivery, tester: Tester): PacketOutcome {
  const held = rateHeld(tester, TRIAL_LEEWAY);
  const due = seen + tester.unsent;
  const sent = Math.floor(seen * held);
  const received = Math.max(0, sent - Math.ceil((lost + duplicated) * held));
  const deviceLoss = (Math.max(0, lost - tester.missed) + duplicated) / seen;
  return { due, sent, received, latency, deviceLoss, longestLag: tester.longestLag };
}

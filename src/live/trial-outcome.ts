import type { NoticeLog } from '../base/notices.js';
import type { PacketOutcome } from '../judge/search/throughput.js';
import type { Delivery } from '../record/delivery/delivery.js';
import type { Captures } from './exchange.js';
import { type Judging, judgeExchange } from './judge-exchange.js';
import { type Leeway, rateHeld, type Tester } from './tester.js';

/** No more than a goal's width, so that a slow sender cannot pass a load that the device never saw. */
const TRIAL_LEEWAY: Leeway = { share: 0.005, seconds: 0.005 };

/** Judges an exchange as a trial. Given the number of `connections` that it opened, it counts those and not packets. */
export async function judgeTrial(
  captures: Captures,
  tester: Tester,
  { connections, ...judging }: Judging & { readonly connections: number | undefined },
  log: NoticeLog,
): Promise<PacketOutcome> {
  if (!connections) return outcomeOf(await judgeExchange(captures, judging, log), tester);
  const failed = new Set<number>();
  const onFirstLost = (conversation: number): void => void failed.add(conversation);
  const packets = await judgeExchange(captures, { ...judging, onFirstLost }, log);
  const lost = Math.min(connections, failed.size);
  return { ...outcomeOf({ ...packets, sent: connections, lost, duplicated: 0 }, tester), packets: tester.packets };
}

/** Only what was sent within the trial's time counts as sent. */
export function outcomeOf({ sent: seen, lost, duplicated, latency }: Delivery, tester: Tester): PacketOutcome {
  const held = rateHeld(tester, TRIAL_LEEWAY);
  const due = seen + tester.unsent;
  const sent = Math.floor(seen * held);
  const received = Math.max(0, sent - Math.ceil((lost + duplicated) * held));
  const deviceLoss = (Math.max(0, lost - tester.missed) + duplicated) / seen;
  return { due, sent, received, latency, deviceLoss, longestLag: tester.longestLag };
}

import type { Packet } from '../input/packet.js';
import { NO_EVENT } from './history.js';
import type { Ledger } from './ledger.js';

/** Time decides when one explanation fits this many times better than the other. */
const DECISIVE = 8;
const MOST_RECALLED = 64;

/**
 * Whether a packet is a further copy of the arrival `event`, although the equal packet `entry` is still awaited and
 * merely has an unusual latency. A queue that stalls and then empties looks much the same, so it takes strong evidence.
 */
export function isFurtherCopy(ledger: Ledger, event: number, entry: number, packet: Packet, route: number): boolean {
  const { chooser, history, pending, tally } = ledger;
  const { timing } = chooser;
  const sentTime = pending.timeOf(entry);
  if (timing.isFuture(sentTime)) return true;
  if (history.isLoss(event)) return false;
  const direction = chooser.directionOf(entry);
  const lag = chooser.lagOf(entry);
  const lagAsCopy = timing.expectedSending(direction) - history.sentTimeOf(event);
  if (DECISIVE * (Math.abs(lagAsCopy) + timing.stepOf(direction)) >= Math.abs(lag)) return false;
  if (tally.duplicated > 0) return true;
  if (lag < 0) return timing.now - sentTime < timing.floor - timing.toleranceOf(direction);
  // The awaited packet is lost if a later one came well before this burst.
  for (let later = event, left = MOST_RECALLED; later !== NO_EVENT && left > 0; left--) {
    if (history.sentTimeOf(later) <= sentTime) return false;
    if (history.arrivalTimeOf(later) < timing.now - lag / DECISIVE) return true;
    later = ledger.recall(packet, route, later);
  }
  return false;
}

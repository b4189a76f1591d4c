import type { Packet } from '../input/packet.js';
import { EVENT, NO_EVENT } from './history.js';
import { LANE_FLAG } from './lanes.js';
import type { Ledger } from './ledger.js';
import { ENTRY } from './pending.js';
import { CLOCK_SLACK } from './timing.js';

/** Time decides when one explanation fits this many times better than the other. */
const DECISIVE = 8;
const MOST_RECALLED = 64;
const SPACINGS = 8;
/** Fewer duplicates may themselves be mistakes. */
const KNOWN_TO_COPY = 3;
/** How far a further copy may lie behind the first, however steady the latency, and however great a single leap of it. */
const COPY_SECONDS = { least: 0.001, usualMost: 0.1 } as const;

/** Whether an equal packet's latency is so unusual that the one in hand may be something else. */
export function isSuspect({ chooser, pending }: Ledger, entry: number): boolean {
  const { timing } = chooser;
  if (pending.timeOf(entry) > timing.now + CLOCK_SLACK) return true;
  return Math.abs(chooser.lagOf(entry)) > CLOCK_SLACK + DECISIVE * timing.stepOf(chooser.directionOf(entry));
}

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
  // The route has had the packet of this place, from a lane that was guessed for it earlier.
  const isOtherLane = history.words[event + EVENT.lane] !== pending.laneOf(entry);
  if (
    isOtherLane &&
    history.words[event + EVENT.place] === pending.words[entry + ENTRY.place] &&
    !ledger.lanes.isLane(route)
  )
    return !isTooLateForCopy(ledger, event, entry);
  const direction = chooser.directionOf(entry);
  const lag = chooser.lagOf(entry);
  const lagAsCopy = timing.expectedSending(direction) - history.sentTimeOf(event);
  if (DECISIVE * (Math.abs(lagAsCopy) + timing.stepOf(direction)) >= Math.abs(lag)) return false;
  // Where the latency leaps by as much as equal packets are apart, the earlier ones may have been paired wrongly.
  const spacing = spacingOf(ledger, event, packet, route);
  if (2 * timing.leapOf(direction) > Math.min(Math.abs(lag), spacing)) return false;
  if (DECISIVE * (timing.now - history.arrivalTimeOf(event)) > spacing) return false;
  if (tally.duplicated > 0) return true;
  if (lag < 0) return sentTime > timing.now + timing.toleranceOf(direction);
  // The awaited packet is lost if a later one came well before this burst.
  if (timing.wasOvertaken(direction, sentTime, timing.now - lag / DECISIVE)) return true;
  for (let later = event, left = MOST_RECALLED; later !== NO_EVENT && left > 0; left--) {
    if (history.sentTimeOf(later) <= sentTime) return false;
    if (history.arrivalTimeOf(later) < timing.now - lag / DECISIVE) return true;
    later = ledger.recall(packet, route, later);
  }
  return false;
}

/** Two copies set out at once, so they come little further apart than the latency varies. A device known to copy needs no such proof. */
function isTooLateForCopy({ chooser, history, tally }: Ledger, event: number, entry: number): boolean {
  if (tally.duplicated >= KNOWN_TO_COPY) return false;
  const { timing } = chooser;
  const direction = chooser.directionOf(entry);
  const byLeaps = COPY_SECONDS.least + 2 * timing.leapOf(direction);
  // Wrong pairings make leaps of their own, which the mean step feels less.
  const bySteps = Math.max(COPY_SECONDS.usualMost, 3 * timing.stepOf(direction));
  return timing.now - history.arrivalTimeOf(event) > Math.min(byLeaps, bySteps);
}

/** The mean time between the latest arrivals of equal packets. */
function spacingOf(ledger: Ledger, event: number, packet: Packet, route: number): number {
  let oldest = event;
  let count = 0;
  for (; count < SPACINGS; count++) {
    const older = ledger.recall(packet, route, oldest);
    if (older === NO_EVENT || ledger.history.isLoss(older)) break;
    oldest = older;
  }
  return count === 0
    ? Number.POSITIVE_INFINITY
    : (ledger.history.arrivalTimeOf(event) - ledger.history.arrivalTimeOf(oldest)) / count;
}

/** Whether a packet that equals `event` of its route is no copy of it, but the packet `entry` of another lane. */
export function isOfAnotherLane(ledger: Ledger, event: number, entry: number, packet: Packet, route: number): boolean {
  const { chooser, history, pending, lanes } = ledger;
  // The route carries many such packets, and the lane that was guessed for it has run out of them.
  const repeats =
    history.words[event + EVENT.place] !== pending.words[entry + ENTRY.place] ||
    isTooLateForCopy(ledger, event, entry) ||
    ledger.recall(packet, route, event) !== NO_EVENT;
  const isGuessed =
    lanes.has(lanes.targetOf(route), LANE_FLAG.guessed) || lanes.has(pending.laneOf(entry), LANE_FLAG.guessed);
  if (repeats && isGuessed) return true;
  // Or NAT has given the route to a new conversation.
  if (lanes.has(pending.laneOf(entry), LANE_FLAG.translated) || !chooser.isTimely(entry)) return false;
  const tolerance = chooser.timing.toleranceOf(chooser.directionOf(entry));
  return pending.timeOf(entry) > history.arrivalTimeOf(event) + 2 * tolerance;
}

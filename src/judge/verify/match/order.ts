import { mix } from '../input/hash.js';
import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { CHANGE } from '../tally/changes.js';
import type { Chooser } from './chooser.js';
import { SKIPS_EQUAL } from './findings.js';
import { type History, NO_EVENT } from './history.js';
import type { Indexes } from './indexes.js';
import { LANE, LANE_FLAG, LANE_TIME, type Lanes } from './lanes.js';
import { ENTRY, type Pending } from './pending.js';
import { NONE } from './slots.js';
import { CLOCK_SLACK } from './timing.js';

/** Seconds of silence after which a route is taken to serve a new conversation. */
const ROUTE_REUSE = 1;
/** Both are multiples of the greatest recent leap of the latency. */
const BLURRED_LEAPS = 2;
const STALE_LEAPS = 4;

/** The parts of the ledger that the order depends on. */
interface Books {
  readonly pending: Pending;
  readonly lanes: Lanes;
  readonly chooser: Chooser;
  readonly history: History;
  readonly indexes: Indexes;
  recall(packet: Packet, route: number, after?: number): number;
}

/** Notes how far an arrival's lane has come. True when a later packet came before it, as in RFC 4737. */
export function noteOrder(ledger: Books, entry: number, packet: Packet, route: number, findings: number): boolean {
  const { pending, lanes } = ledger;
  const { words, reals } = lanes;
  const place = pending.words[entry + ENTRY.place];
  const { timing } = ledger.chooser;
  const lane = pending.laneOf(entry);
  // Flows that NAT leaves alike have equal packets at equal places, so the route shows their order whichever was chosen.
  const keeper = route === NONE || lanes.isLane(route) ? lane : route;
  if (keeper !== lane) {
    const silence = pending.timeOf(entry) - reals[(route >> 1) + LANE_TIME.arrived];
    const isReused = silence > (place === 1 ? timing.toleranceOf(lanes.directionOf(lane)) : ROUTE_REUSE);
    if (isReused) words[route + LANE.highWater] = 0;
    reals[(route >> 1) + LANE_TIME.arrived] = timing.now;
  }
  const sent = pending.words;
  const content = mix(
    mix(sent[entry + FIELD.body] ^ sent[entry + FIELD.id], sent[entry + FIELD.sequence]),
    sent[entry + FIELD.acknowledgement],
  );
  if (place > words[lane + LANE.newest]) words[lane + LANE.newest] = place;
  if (place >= words[keeper + LANE.highWater]) {
    if (findings & SKIPS_EQUAL || (place > words[keeper + LANE.highWater] + 1 && isBlurred(ledger, entry)))
      return false;
    words[keeper + LANE.highWater] = place;
    words[keeper + LANE.highWaterContent] = content;
    words[lane + LANE.highWater] = Math.max(place, words[lane + LANE.highWater]);
    return false;
  }
  // Equal packets are paired in order, so one is not out of order for coming after its later twin.
  // A fragment that was cut again is known only once its whole datagram has come.
  if (findings & CHANGE.fragmented && sent[entry + FIELD.traits] & TRAIT.fragment) return false;
  if (content === words[keeper + LANE.highWaterContent]) return false;
  return !mayBeMispaired(ledger, entry, packet, route);
}

/** Whether a packet that seems overtaken may be an equal one that came in order. */
function mayBeMispaired(ledger: Books, entry: number, packet: Packet, route: number): boolean {
  const { pending, lanes, chooser, history } = ledger;
  const sentTime = pending.timeOf(entry);
  const leap = chooser.timing.leapOf(chooser.directionOf(entry));
  // A lane that was guessed wrongly may have nothing left to offer but a packet that was lost long ago.
  if (lanes.has(pending.laneOf(entry), LANE_FLAG.guessed) && chooser.lagOf(entry) > STALE_LEAPS * leap) return true;
  const own = ledger.recall(packet, route);
  const twin = own === NO_EVENT ? own : ledger.recall(packet, route, own);
  const sinceTwin = twin === NO_EVENT ? 0 : sentTime - history.sentTimeOf(twin);
  return (sinceTwin !== 0 && sinceTwin < BLURRED_LEAPS * leap) || isBlurred(ledger, entry);
}

/** Where the latency leaps by as much as equal packets are apart, time cannot tell which of them came. */
function isBlurred({ chooser, indexes }: Books, entry: number): boolean {
  const leap = chooser.timing.leapOf(chooser.directionOf(entry));
  return leap > CLOCK_SLACK && indexes.exact.gapAround(entry) < BLURRED_LEAPS * leap;
}

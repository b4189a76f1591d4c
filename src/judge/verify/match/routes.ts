import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import type { Way } from './indexes.js';
import { LANE, LANE_FLAG } from './lanes.js';
import { asSeen, type Ledger } from './ledger.js';
import { NONE } from './slots.js';

/** From the surest on. */
const TRANSLATED_WAYS: readonly Way[] = ['numberedTo', 'numberedFrom', 'to', 'from', 'numbered', 'body'];

/** Finds out, from the packets alone, how NAT translates each conversation. */
export class Routes {
  /** Routes that were learnt, and those among them whose lane is a guess. */
  learnt = 0;
  guessed = 0;
  /** Whether a translated lane is TCP or has sent more than one packet. Until then, no route is worth keeping. */
  areReused = false;

  constructor(private readonly ledger: Ledger) {}

  /** Makes the digest that of the packet as `lane` would have sent it, had it come by `route`. */
  aim(packet: Packet, lane: number, route: number): void {
    const { lanes } = this.ledger;
    const words = asSeen(packet);
    words[FIELD.scope] = lane;
    if (lane === route && lanes.targetOf(route) !== NONE) return;
    words[FIELD.sequence] -= lanes.words[route + LANE.sequenceShift];
    if (packet.has(TRAIT.ack)) words[FIELD.acknowledgement] -= lanes.words[route + LANE.acknowledgementShift];
  }

  /** A packet of the aimed lane that differs in TCP numbers, if the route may be changing them. */
  findRenumbered(packet: Packet, route: number, needsId: boolean): number {
    const { lanes, pending } = this.ledger;
    if (!packet.has(TRAIT.tcp)) return NONE;
    const isShifted =
      lanes.words[route + LANE.sequenceShift] !== 0 || lanes.words[route + LANE.acknowledgementShift] !== 0;
    const isOpen = isShifted || packet.has(TRAIT.syn) || !lanes.has(route, LANE_FLAG.knowsSequence);
    if (!isOpen && lanes.has(route, LANE_FLAG.knowsAcknowledgement)) return NONE;
    const entry = this.ledger.find('anyNumbers', packet, needsId);
    return isOpen || pending.words[entry + FIELD.sequence] === packet.words[FIELD.sequence] ? entry : NONE;
  }

  /** A packet that was sent with another tuple. */
  findTranslated(packet: Packet, needsId: boolean): number {
    const { ledger } = this;
    asSeen(packet);
    let entry = this.findAnswer(packet, needsId);
    // Empty packets look alike, so both of their ends may differ only if their numbers do not.
    const ways = TRANSLATED_WAYS.length - (packet.words[FIELD.length] > 0 || packet.has(TRAIT.syn) ? 0 : 1);
    for (let way = 0; way < ways && entry === NONE; way++) entry = ledger.find(TRANSLATED_WAYS[way], packet, needsId);
    return entry;
  }

  /** Takes the chooser's last choice as the way in which its lane's packets come. Returns the route. */
  learn(entry: number, packet: Packet, known: number): number {
    const { lanes, pending } = this.ledger;
    const lane = pending.laneOf(entry);
    const route = known === NONE ? lanes.create(packet) : known;
    if (route !== lane && lanes.targetOf(route) !== lane) this.lead(route, entry, packet);
    const { words } = lanes;
    if (route !== lane && (words[lane + LANE.sent] > 1 || packet.has(TRAIT.tcp))) this.areReused = true;
    words[lane + LANE.seenAs] = packet.tupleHash;
    words[lane + LANE.seenHome] = words[route + LANE.home];
    if (!packet.has(TRAIT.tcp) || (route === lane && lanes.targetOf(route) !== NONE)) return route;
    words[route + LANE.sequenceShift] = packet.sequence - pending.words[entry + FIELD.sequence];
    lanes.set(route, LANE_FLAG.knowsSequence, true);
    lanes.set(route, LANE_FLAG.knowsAcknowledgement, packet.has(TRAIT.ack));
    const sentAcknowledgement = packet.has(TRAIT.ack)
      ? pending.words[entry + FIELD.acknowledgement]
      : packet.acknowledgement;
    words[route + LANE.acknowledgementShift] = packet.acknowledgement - sentAcknowledgement;
    return route;
  }

  /** A packet that reaches a client was sent in the opposite direction of that client's lane. */
  private findAnswer(packet: Packet, needsId: boolean): number {
    const { lanes } = this.ledger;
    const asker = lanes.findOpposite(packet);
    const lane = asker === NONE ? NONE : lanes.words[asker + LANE.partner];
    if (lane === NONE || lanes.has(lane, LANE_FLAG.translated) || lanes.has(asker, LANE_FLAG.guessed)) return NONE;
    packet.words[FIELD.scope] = lane;
    return this.ledger.find('anyNumbers', packet, needsId);
  }

  private lead(route: number, entry: number, packet: Packet): void {
    const { lanes, tally, pending, chooser } = this.ledger;
    const lane = pending.laneOf(entry);
    const isGuess = chooser.hadRival(entry, packet) || (lanes.has(lane, LANE_FLAG.translated) && this.guessed > 0);
    lanes.words[route + LANE.target] = lane;
    lanes.words[route + LANE.targetStamp] = lanes.words[lane + LANE.stamp];
    lanes.set(lane, LANE_FLAG.translated, true);
    if (isGuess) lanes.set(lane, LANE_FLAG.guessed, true);
    this.learnt++;
    if (isGuess) this.guessed++;
    tally.conversations?.translate(lane, packet.tuple);
    const answers = lanes.findOpposite(packet);
    if (answers !== NONE && lanes.isLane(answers)) lanes.pair(lane, answers);
  }
}

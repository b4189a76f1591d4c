import type { Frame } from '../input/frames.js';
import { mix } from '../input/hash.js';
import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { CHANGE, changesOf } from '../tally/changes.js';
import type { Tally } from '../tally/tally.js';
import { Chooser } from './chooser.js';
import { DAMAGED, ONE_OF_SEVERAL } from './findings.js';
import { Forecast } from './forecast.js';
import { EVENT, History, NO_EVENT, STATE } from './history.js';
import { Indexes, type Way } from './indexes.js';
import { LANE, LANE_FLAG, LANE_TIME, type Lanes } from './lanes.js';
import { noteOrder } from './order.js';
import { ENTRY, ENTRY_REAL, type Pending } from './pending.js';
import { Roles } from './roles.js';
import { NONE } from './slots.js';

/** The account of the sent packets: it enters each, and strikes it out as arrived or lost. */
export class Ledger {
  readonly indexes: Indexes;
  readonly chooser: Chooser;
  readonly forecast: Forecast;
  readonly history: History = new History();
  /** The tally's part of the latest packet that was remembered. */
  latestPart = 0;
  /** By the low bits of an IP id: when the latest lost packet that had it was sent. */
  private readonly lostIds: Float64Array = new Float64Array(0x1_0000).fill(Number.NEGATIVE_INFINITY);
  private readonly roles: Roles = new Roles();
  /** Called for a packet that is struck out. */
  onRemove: ((entry: number) => void) | undefined;

  constructor(
    readonly pending: Pending,
    readonly lanes: Lanes,
    readonly tally: Tally,
  ) {
    this.indexes = new Indexes(pending);
    this.chooser = new Chooser(pending, lanes);
    this.forecast = new Forecast(pending, lanes, this.chooser);
  }

  /** The lane of a packet that is being sent. */
  laneFor(packet: Packet, frame: Frame): number {
    const { lanes } = this;
    const lane = lanes.find(packet) || lanes.create(packet);
    if (lanes.isLane(lane)) return lane;
    const opposite = lanes.findOpposite(packet);
    // Behind NAT, a server answers the route by which its client's packets came.
    const partner = opposite === NONE || lanes.isLane(opposite) ? opposite : lanes.targetOf(opposite);
    if (partner !== NONE) lanes.pair(partner, lane);
    if (frame.direction >= 0) lanes.set(lane, LANE_FLAG.toClient, frame.direction === 1);
    else if (lanes.words[lane + LANE.partner] === NONE)
      lanes.set(lane, LANE_FLAG.toClient, this.roles.isFromServer(packet, lanes.count === lanes.created));
    return lane;
  }

  send(packet: Packet, lane: number, frame: Frame, time: number): void {
    const { pending, lanes } = this;
    packet.words[FIELD.scope] = packet.has(TRAIT.laterFragment) ? fragmentScope(packet) : lane;
    const entry = pending.add(packet.words, time);
    const { words } = pending;
    this.forecast.add(entry);
    // The count wraps to 1, since 0 means that nothing was sent.
    const place = (lanes.words[lane + LANE.sent] & 0x7fff_ffff) + 1;
    words[entry + ENTRY.lane] = lane;
    words[entry + ENTRY.place] = place;
    words[entry + ENTRY.origin] = frame.origin;
    words[entry + ENTRY.wireLength] = frame.wireLength - frame.fcsLength;
    pending.reals[(entry >> 1) + ENTRY_REAL.number] = frame.number;
    lanes.words[lane + LANE.sent] = place;
    lanes.words[lane + LANE.pending]++;
    lanes.words[lane + LANE.flags] |= LANE_FLAG.active;
    lanes.reals[(lane >> 1) + LANE_TIME.sent] = time;
  }

  /** Gives up the packets that were sent before `time`. */
  expire(time: number): void {
    const { pending } = this;
    while (pending.oldest !== NONE && pending.timeOf(pending.oldest) < time) this.giveUpOldest(time);
  }

  giveUpOldest(time: number): void {
    const { pending, history } = this;
    const entry = pending.oldest;
    const seenAs = this.lanes.words[pending.laneOf(entry) + LANE.seenAs];
    const home = this.lanes.words[pending.laneOf(entry) + LANE.seenHome];
    const event = history.add(seenAs, home, pending.words, entry, pending.timeOf(entry), time);
    history.words[event + EVENT.state] |= STATE.lost;
    this.lostIds[pending.words[entry + FIELD.id] & 0xffff] = pending.timeOf(entry);
    this.tally.lose(entry);
    this.remove(entry);
  }

  /** Whether a packet with this id, of which something came at `time`, was lost or may yet be. */
  mayHaveLost(id: number, time: number, maxDelay: number): boolean {
    const { pending } = this;
    const isTooSoon = pending.oldest !== NONE && pending.timeOf(pending.oldest) <= time;
    return isTooSoon || this.lostIds[id] >= time - maxDelay;
  }

  /** `route` is the record of the packet's tuple, or `NONE`. `findings` are changes that the digests do not show. */
  arrive(entry: number, packet: Packet, route: number, findings: number): void {
    const { pending, lanes } = this;
    const { timing } = this.chooser;
    const lane = pending.laneOf(entry);
    const latency = timing.now - pending.timeOf(entry);
    const isReordered = noteOrder(this, entry, packet, route, findings);
    const changes = findings & DAMAGED ? 0 : changesOf(pending.words, entry, lanes.words, packet, findings);
    if (route !== NONE && changes & (CHANGE.ipId | CHANGE.ipOptions)) lanes.set(route, LANE_FLAG.rewritesIp, true);
    this.forecast.arrive(entry, lanes.directionOf(lane));
    timing.observe(lanes.directionOf(lane), latency, (findings & ONE_OF_SEVERAL) === 0);
    this.tally.arrive(entry, Math.max(0, latency), isReordered, (findings & DAMAGED) !== 0, changes);
    this.remove(entry);
  }

  /** Notes the packet in hand as the arrival of `entry` or of a part of it, so that a further copy is known. */
  remember(entry: number, packet: Packet): void {
    const { history, pending } = this;
    const lane = pending.laneOf(entry);
    const home = (packet.words[FIELD.from] + packet.words[FIELD.to]) | 0;
    const event = history.add(
      packet.tupleHash,
      home,
      asSeen(packet),
      0,
      pending.timeOf(entry),
      this.chooser.timing.now,
    );
    this.latestPart = this.tally.partOf(entry);
    history.words[event + EVENT.part] = this.latestPart;
    history.words[event + EVENT.lane] = lane;
    history.words[event + EVENT.place] = pending.words[entry + ENTRY.place];
    history.words[event + EVENT.laneStamp] = this.lanes.words[lane + LANE.stamp];
  }

  /** The pending packet that fits best by one way, unless it was sent after the one in hand arrived. */
  find(way: Way, packet: Packet, needsId: boolean): number {
    const entry = this.chooser.choose(this.indexes.get(way, needsId), packet);
    return entry !== NONE && this.chooser.timing.isFuture(this.pending.timeOf(entry)) ? NONE : entry;
  }

  /** The latest arrival or loss of a packet like the one in hand. */
  recall(packet: Packet, route: number, after: number = NO_EVENT): number {
    const needsSameId = route === NONE || !this.lanes.has(route, LANE_FLAG.rewritesIp);
    const { words } = packet;
    const { sequence, acknowledgement } = FIELD;
    const sentSequence = words[sequence];
    const sentAcknowledgement = words[acknowledgement];
    const event = this.history.find(packet.tupleHash, asSeen(packet), needsSameId, after);
    words[sequence] = sentSequence;
    words[acknowledgement] = sentAcknowledgement;
    return event;
  }

  /** Counts the packet in hand as a further copy of an arrival, or as the late coming of a loss. */
  repeat(event: number): void {
    const { words } = this.history;
    if (this.history.isLoss(event)) {
      this.tally.late++;
      return;
    }
    const lane = words[event + EVENT.lane];
    const isThere = this.lanes.words[lane + LANE.stamp] === words[event + EVENT.laneStamp];
    this.tally.duplicate(words[event + EVENT.part], isThere ? lane : NONE);
  }

  private remove(entry: number): void {
    this.onRemove?.(entry);
    this.lanes.words[this.pending.laneOf(entry) + LANE.pending]--;
    this.forecast.remove(entry);
    this.indexes.remove(entry);
    this.pending.remove(entry);
  }
}

export function fragmentScope({ words }: Packet): number {
  // Odd, so that it is no lane.
  return mix(words[FIELD.from], words[FIELD.to]) | 1;
}

/** The digest, with its TCP numbers as they are on the wire. */
export function asSeen({ words, sequence, acknowledgement }: Packet): Int32Array {
  words[FIELD.sequence] = sequence;
  words[FIELD.acknowledgement] = acknowledgement;
  return words;
}

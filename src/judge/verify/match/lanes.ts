import { FIELD, type Packet } from '../input/packet.js';
import { TUPLE } from '../input/tuple.js';
import { RECORD_WORDS, Records } from './records.js';
import { NO_SLOT, NONE, SLOT, Slots } from './slots.js';

/** The words of a record, behind its tuple. */
export const LANE = {
  home: 12,
  check: 13,
  /** Tells the record from earlier ones at its offset. 0 when it is free. */
  stamp: 14,
  flags: 15,
  /** The lane of the opposite direction. */
  partner: 16,
  /** Packets that were sent, and those of them that are awaited. */
  sent: 17,
  pending: 18,
  /** Places in the lane, from 1: the greatest that has arrived, and the greatest that surely has. */
  newest: 19,
  highWater: 20,
  /** A hash of the packet at `highWater`. */
  highWaterContent: 31,
  /** The two hashes of the tuple with which its packets last arrived. */
  seenAs: 21,
  seenHome: 30,
  /** As a route: the lane whose packets arrive with this tuple, and what was added to their TCP numbers. */
  target: 22,
  targetStamp: 23,
  sequenceShift: 24,
  acknowledgementShift: 25,
} as const;

/** The same in `reals`. */
export const LANE_TIME = { sent: 13, arrived: 14 } as const;

export const LANE_FLAG = {
  toClient: 1,
  /** Its packets have arrived with another tuple. */
  translated: 2,
  /** It has sent since the sweep last passed. */
  active: 4,
  /** Its route might be another lane's. */
  guessed: 8,
  /** The rest are a route's. */
  knowsSequence: 16,
  knowsAcknowledgement: 32,
  rewritesIp: 64,
} as const;

/**
 * A record for each tuple. It is a *lane*, one direction of a conversation, when packets were sent with that tuple,
 * and a *route* when packets arrived with it. Without NAT every lane is its own route.
 */
export class Lanes extends Records {
  private readonly slots: Slots = new Slots();
  /** How many records there have been. */
  created = 0;
  /** Keeps the compiler from dropping the reads of `warm`. */
  warmed = 0;

  constructor() {
    super('directions of conversations');
  }

  get end(): number {
    return this.top;
  }

  find({ words, tupleHash: check }: Packet): number {
    return this.lookUp((words[FIELD.from] + words[FIELD.to]) | 0, check);
  }

  /** The record of a packet's opposite tuple. It has the same home, so it costs no second miss of the cache. */
  findOpposite({ words, oppositeHash }: Packet): number {
    return this.lookUp((words[FIELD.from] + words[FIELD.to]) | 0, oppositeHash);
  }

  create(packet: Packet): number {
    const record = this.allocate();
    const { words } = this;
    for (let word = 0; word < TUPLE.words; word++) words[record + word] = packet.tuple[word];
    for (let word = TUPLE.words; word < RECORD_WORDS; word++) words[record + word] = 0;
    words[record + LANE.home] = packet.words[FIELD.from] + packet.words[FIELD.to];
    words[record + LANE.check] = packet.tupleHash;
    words[record + LANE.seenAs] = packet.tupleHash;
    words[record + LANE.seenHome] = words[record + LANE.home];
    words[record + LANE.stamp] = (this.created++ << 1) | 1;
    this.slots.insert(words[record + LANE.home], packet.tupleHash, record, 0);
    return record;
  }

  remove(record: number): void {
    const { words, slots } = this;
    slots.remove(slots.find(words[record + LANE.home], words[record + LANE.check]));
    words[record + LANE.stamp] = 0;
    this.release(record);
  }

  /** Reads some records, their slots and the lanes that they name, so that the misses of the cache overlap. */
  warm(first: number, count: number): void {
    const end = Math.min(this.top, first + count * RECORD_WORDS);
    const { words } = this;
    let read = 0;
    for (let record = first; record < end; record += RECORD_WORDS) {
      const other = words[record + LANE.partner] || words[record + LANE.target];
      read ^= this.slots.peek(words[record + LANE.home]) ^ words[other + LANE.stamp] ^ words[other + LANE.pending];
    }
    this.warmed = read;
  }

  isLane(record: number): boolean {
    return this.words[record + LANE.sent] !== 0;
  }

  /** The lane that a route leads to under NAT, if it is still there. */
  targetOf(route: number): number {
    const target = this.words[route + LANE.target];
    return this.words[target + LANE.stamp] === this.words[route + LANE.targetStamp] ? target : NONE;
  }

  has(record: number, flag: number): boolean {
    return (this.words[record + LANE.flags] & flag) !== 0;
  }

  set(record: number, flag: number, isOn: boolean): void {
    const at = record + LANE.flags;
    this.words[at] = isOn ? this.words[at] | flag : this.words[at] & ~flag;
  }

  /** 0 to the server, and 1 to the client. */
  directionOf(lane: number): number {
    return this.words[lane + LANE.flags] & LANE_FLAG.toClient;
  }

  /** Makes `second` the opposite direction of `first`, unless either has one. */
  pair(first: number, second: number): void {
    const { words } = this;
    if (first === second || words[first + LANE.partner] !== NONE || words[second + LANE.partner] !== NONE) return;
    words[first + LANE.partner] = second;
    words[second + LANE.partner] = first;
    this.set(second, LANE_FLAG.toClient, this.directionOf(first) === 0);
  }

  private lookUp(home: number, check: number): number {
    const slot = this.slots.find(home, check);
    return slot === NO_SLOT ? NONE : this.slots.words[slot + SLOT.value];
  }
}

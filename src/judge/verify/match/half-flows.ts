import { DESTINATION, FIELD, type Packet, SOURCE, TRAIT, TUPLE } from '../input/packet.js';
import { NO_SLOT, NULL_RECORD, RECORD_WORDS, Records, SLOT, Slots } from './tables.js';

/** The words of a record, behind its tuple. */
export const HALF = {
  /** The two hashes under which the record is found. */
  home: 12,
  check: 13,
  /** It tells the record from earlier ones at its offset, and is 0 while the record is free. */
  stamp: 14,
  flags: 15,
  /** The half-flow of the opposite direction. */
  partner: 16,
  /** Counts of packets: those that were sent, those that are awaited, and those whose fate has not been counted. */
  sent: 17,
  awaited: 18,
  uncounted: 19,
  /** The greatest place that has arrived, and the content of its packet. */
  highWater: 20,
  highWaterContent: 21,
  /** Hashes of the packet that was sent last. */
  lastContent: 22,
  lastLabels: 23,
  /** In a translation: the half-flow whose packets arrive with this tuple, and what was added to their TCP numbers. */
  target: 24,
  targetStamp: 25,
  sequenceShift: 26,
  acknowledgementShift: 27,
} as const;

/** The same in `reals`, in seconds. A half-flow has the `gap` between its latest equal packets, and a mere translation its latest arrival. */
export const HALF_TIME = { sent: 14, gap: 15, arrived: 15 } as const;

export const HALF_FLAG = {
  toClient: 1 << 0,
  /** It has sent since the sweep last passed. */
  active: 1 << 1,
  /** It has sent equal packets. */
  repeats: 1 << 2,
  /** Its packets differ in their labels, which may be all that tells them apart. */
  labelled: 1 << 3,
  /** Its packets have arrived with another tuple. */
  translated: 1 << 4,
  /** That tuple might be another half-flow's. */
  guessed: 1 << 5,
  /** Of its packets that the sent capture cut, some have come with a sound checksum, and some with a wrong one. */
  cameSound: 1 << 6,
  cameUnsound: 1 << 7,
  /** The rest are about the packets that arrive with this record's tuple. */
  knowsSequence: 1 << 8,
  knowsAcknowledgement: 1 << 9,
  rewritesId: 1 << 10,
  /** These two are about the first packet that was sent: its port, and some bits of the hash of its MACs in reverse. */
  oddPort: 1 << 11,
  reversedMacs: ~0xfff,
} as const;

const FIRST_CLIENT_PORT = 1024;
const PORTS = 0x1_0000;
/** Up to so many records nothing is forgotten. Few are quicker, but translations and rows are worth more room. */
const ROOM = { plain: 2 ** 14, precious: 2 ** 17 } as const;
/** The sweep looks at so many records for each new one. */
const SWEEP_PACE = 4;
/** The sweep fetches the slots of so many records together. */
const WARMED = 64;
/** A conversation that has a row is kept for so many seconds of silence. */
const ROW_SILENCE = 2;

/** Takes the conversations that are forgotten. */
export interface RowSink {
  readonly isFull: boolean;
  write(half: number): void;
}

/**
 * A record for each tuple. It is a *half-flow*, one direction of a conversation, when packets were sent with that
 * tuple, and a *translation* when another half-flow's packets arrived with it. It may be both.
 */
export class HalfFlows extends Records {
  /** Conversations whose rows were written before the end. */
  earlyRows = 0;
  /** It keeps the compiler from dropping the reads of `warm`. */
  warmed = 0;
  private readonly slots: Slots = new Slots();
  /** The ports that have been called. */
  private readonly isService: Uint8Array = new Uint8Array(PORTS).fill(1, 1, FIRST_CLIENT_PORT);
  /** How many records there have been, in all and at the last sweep. */
  private created = 0;
  private swept = 0;
  private hand: number = RECORD_WORDS;

  constructor() {
    super('directions of conversations');
  }

  get end(): number {
    return this.top;
  }

  find({ words, tupleHash }: Packet): number {
    return this.lookUp((words[FIELD.from] + words[FIELD.to]) | 0, tupleHash);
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
    words[record + HALF.home] = packet.words[FIELD.from] + packet.words[FIELD.to];
    words[record + HALF.check] = packet.tupleHash;
    words[record + HALF.stamp] = (this.created++ << 1) | 1;
    this.slots.insert(words[record + HALF.home], packet.tupleHash, record, 0);
    return record;
  }

  /** The half-flow of a packet that is being sent. `direction` is -1 unless a simulation knows it. */
  forSending(packet: Packet, direction: number): number {
    const half = this.find(packet) || this.create(packet);
    if (this.hasSent(half)) return half;
    const opposite = this.findOpposite(packet);
    // Behind NAT, a server answers to the tuple with which its client's packets came.
    const partner = opposite === NULL_RECORD || this.hasSent(opposite) ? opposite : this.targetOf(opposite);
    if (partner !== NULL_RECORD) this.join(partner, half);
    if (direction >= 0) this.set(half, HALF_FLAG.toClient, direction === 1);
    else if (this.words[half + HALF.partner] === NULL_RECORD)
      this.set(half, HALF_FLAG.toClient, this.isFromServer(packet));
    return half;
  }

  /** False for a mere translation, and for `NULL_RECORD`. */
  hasSent(record: number): boolean {
    return this.words[record + HALF.sent] !== 0;
  }

  /** The half-flow that a translation leads to, if it is still there. */
  targetOf(translation: number): number {
    const target = this.words[translation + HALF.target];
    return this.words[target + HALF.stamp] === this.words[translation + HALF.targetStamp] ? target : NULL_RECORD;
  }

  has(record: number, flag: number): boolean {
    return (this.words[record + HALF.flags] & flag) !== 0;
  }

  set(record: number, flag: number, isOn: boolean): void {
    const at = record + HALF.flags;
    this.words[at] = isOn ? this.words[at] | flag : this.words[at] & ~flag;
  }

  /** 0 to the server, and 1 to the client. */
  directionOf(half: number): number {
    return this.words[half + HALF.flags] & HALF_FLAG.toClient;
  }

  /** Makes `second` the opposite direction of `first`, unless either has one. */
  join(first: number, second: number): void {
    const { words } = this;
    if (first === second || words[first + HALF.partner] !== NULL_RECORD || words[second + HALF.partner] !== NULL_RECORD)
      return;
    words[first + HALF.partner] = second;
    words[second + HALF.partner] = first;
    this.set(second, HALF_FLAG.toClient, this.directionOf(first) === 0);
  }

  /** Forgets idle conversations when there are many, as a clock's hand passes them. It stops early when the rows must be written out. */
  sweep(now: number, keepsTranslations: boolean, rows: RowSink | undefined): void {
    const room = rows || keepsTranslations ? ROOM.precious : ROOM.plain;
    let steps = SWEEP_PACE * (this.created - this.swept);
    this.swept = this.created;
    for (; steps > 0 && this.count > room && !rows?.isFull; steps--) {
      if (this.hand % (WARMED * RECORD_WORDS) === 0) this.warm(this.hand);
      this.forgetIfIdle(this.hand, rows ? now - ROW_SILENCE : Number.POSITIVE_INFINITY, rows);
      this.hand = this.hand + RECORD_WORDS < this.top ? this.hand + RECORD_WORDS : RECORD_WORDS;
    }
  }

  /** Tells the server from the client by the first packet that is seen of a conversation. */
  private isFromServer(packet: Packet): boolean {
    const { isService } = this;
    const source = packet.tuple[SOURCE + TUPLE.port];
    const destination = packet.tuple[DESTINATION + TUPLE.port];
    if (packet.has(TRAIT.answer | TRAIT.notIp) || source < 0 || destination < 0) return packet.has(TRAIT.answer);
    const isOpening = packet.has(TRAIT.syn);
    const mayBeForgotten = !isOpening && this.count < this.created;
    if (mayBeForgotten && isService[source] !== isService[destination]) return isService[source] === 1;
    if (!isOpening && source > 0 && source < FIRST_CLIENT_PORT && destination >= FIRST_CLIENT_PORT) return true;
    if (!mayBeForgotten) isService[destination] = 1;
    return false;
  }

  private forgetIfIdle(record: number, silentSince: number, rows: RowSink | undefined): void {
    if (this.words[record + HALF.stamp] === 0) return;
    if (!this.hasSent(record)) {
      if (this.targetOf(record) === NULL_RECORD) this.remove(record);
      return;
    }
    const partner = this.words[record + HALF.partner];
    const isIdle = this.isIdle(record, silentSince) && (partner === NULL_RECORD || this.isIdle(partner, silentSince));
    this.set(record, HALF_FLAG.active, false);
    if (!isIdle) return;
    if (rows) this.earlyRows++;
    rows?.write(record);
    this.remove(record);
    if (partner !== NULL_RECORD) this.remove(partner);
  }

  private isIdle(half: number, silentSince: number): boolean {
    const isBusy = this.words[half + HALF.uncounted] > 0 || this.has(half, HALF_FLAG.active);
    return !isBusy && this.reals[(half >> 1) + HALF_TIME.sent] < silentSince;
  }

  private remove(record: number): void {
    const { words, slots } = this;
    slots.remove(slots.find(words[record + HALF.home], words[record + HALF.check]));
    words[record + HALF.stamp] = 0;
    this.release(record);
  }

  /** Reads some records, their slots and the records that they name, so that the misses of the cache overlap. */
  private warm(first: number): void {
    const end = Math.min(this.top, first + WARMED * RECORD_WORDS);
    const { words } = this;
    let read = 0;
    for (let record = first; record < end; record += RECORD_WORDS) {
      const other = words[record + HALF.partner] || words[record + HALF.target];
      read ^= this.slots.peek(words[record + HALF.home]) ^ words[other + HALF.stamp] ^ words[other + HALF.uncounted];
    }
    this.warmed = read;
  }

  private lookUp(home: number, check: number): number {
    const slot = this.slots.find(home, check);
    return slot === NO_SLOT ? NULL_RECORD : this.slots.words[slot + SLOT.value];
  }
}

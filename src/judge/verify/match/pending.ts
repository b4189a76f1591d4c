// The sent packets that are awaited, and the ways in which a received packet is looked for among them.
import { grown } from '../../../base/numbers.js';
import { mix, spread } from '../input/hash.js';
import { FIELD } from '../input/packet.js';
import { NO_SLOT, NULL_RECORD, Records, SLOT, Slots } from './tables.js';

/** The words of an entry, behind its digest. `place` counts the packets of its half-flow from 1. */
export const ENTRY = {
  half: 21,
  place: 22,
  origin: 23,
  wireLength: 24,
  serial: 25,
  older: 26,
  newer: 27,
  /** A paired entry has left the list, and has these in place of its links: what was found, and the next entry of the same arrival. */
  findings: 26,
  next: 27,
} as const;
/** The same in `reals`. `number` counts the frames of its capture from 1. */
export const ENTRY_REAL = { time: 14, number: 15 } as const;

const { scope, from, to, body, header, payload, length, claim, id, options, macs, tags, service, hop, port } = FIELD;
const NUMBERS: readonly number[] = [FIELD.sequence, FIELD.acknowledgement];
const EXACT: readonly number[] = [scope, body, ...NUMBERS, id, options];

/** The fields in which a received packet must agree with a sent one, for each way of looking for it. */
const KEYS = {
  // These are for half-flows whose packets differ in their labels.
  identical: [...EXACT, macs, tags, service, hop, claim, port],
  sameService: [...EXACT, tags, service, claim, port],
  sameMacs: [...EXACT, macs, port],
  // These keep the tuple.
  exact: EXACT,
  equal: [scope, body, ...NUMBERS],
  anyNumbers: [scope, body],
  // Under NAT, one end or neither is left as it was.
  numberedTo: [to, body, ...NUMBERS, options],
  numberedFrom: [from, body, ...NUMBERS, options],
  numbered: [body, ...NUMBERS],
  to: [to, body],
  from: [from, body],
  body: [body],
  // These allow another payload.
  claimed: [scope, header, length, claim, ...NUMBERS],
  claimedTo: [to, header, length, claim],
  claimedFrom: [from, header, length, claim],
  sameLength: [scope, header, length, ...NUMBERS],
  rewritten: [scope, header, FIELD.sequence],
  rewrittenTo: [to, header, FIELD.sequence],
  rewrittenFrom: [from, header, FIELD.sequence],
  // These allow another header.
  payload: [payload, length],
  anyHeader: [scope, payload, length, ...NUMBERS],
  // These list candidates for a packet that was cut at other places.
  scope: [scope],
  all: [],
} as const;

export type Way = keyof typeof KEYS;

/** The sent packets that have been neither paired nor given up, in the order of their sending. */
export class Pending extends Records {
  oldest: number = NULL_RECORD;
  /** How many there have been. */
  added = 0;
  newest: number = NULL_RECORD;
  private readonly withoutId: Map<Way, PendingIndex> = new Map();
  private readonly withId: Map<Way, PendingIndex> = new Map();
  private readonly indexes: PendingIndex[] = [];

  constructor() {
    super('packets that have not arrived');
  }

  /** An index is made when it is first needed. With `needsId`, the IP id must agree too. */
  index(way: Way, needsId: boolean): PendingIndex {
    const byWay = needsId ? this.withId : this.withoutId;
    let index = byWay.get(way);
    if (!index) {
      index = new PendingIndex(this, needsId ? [...KEYS[way], id] : KEYS[way]);
      byWay.set(way, index);
      this.indexes.push(index);
    }
    return index;
  }

  add(digest: Int32Array, time: number): number {
    const entry = this.allocate();
    const { words } = this;
    for (let word = 0; word < FIELD.words; word++) words[entry + word] = digest[word];
    this.reals[(entry >> 1) + ENTRY_REAL.time] = time;
    words[entry + ENTRY.serial] = this.added++;
    words[entry + ENTRY.older] = this.newest;
    words[entry + ENTRY.newer] = NULL_RECORD;
    if (this.newest === NULL_RECORD) this.oldest = entry;
    else words[this.newest + ENTRY.newer] = entry;
    this.newest = entry;
    return entry;
  }

  /** The entry can no longer be found, but stays readable until it is released. */
  unlink(entry: number): void {
    const { words, indexes } = this;
    for (let at = 0; at < indexes.length; at++) indexes[at].remove(entry);
    const older = words[entry + ENTRY.older];
    const newer = words[entry + ENTRY.newer];
    if (older === NULL_RECORD) this.oldest = newer;
    else words[older + ENTRY.newer] = newer;
    if (newer === NULL_RECORD) this.newest = older;
    else words[newer + ENTRY.older] = older;
  }

  timeOf(entry: number): number {
    return this.reals[(entry >> 1) + ENTRY_REAL.time];
  }

  /** The entry's number among all sent packets, from 0. Only its low 32 bits are stored. */
  serialOf(entry: number): number {
    return this.added - ((this.added - this.words[entry + ENTRY.serial]) | 0);
  }

  halfOf(entry: number): number {
    return this.words[entry + ENTRY.half];
  }

  has(entry: number, trait: number): boolean {
    return (this.words[entry + FIELD.traits] & trait) !== 0;
  }
}

/** An entry's two links lie at its offset shifted by this. */
const LINK_SHIFT = 4;

/**
 * The pending packets, in groups that agree in some fields. A group is a list in the order of sending; its slot has the
 * newest, and a cursor. Packets are entered only when someone looks, so an index that nobody needs costs nothing.
 */
export class PendingIndex {
  private readonly slots: Slots = new Slots();
  private links: Int32Array = new Int32Array(0);
  /** The packets with a lower serial have been entered. */
  private entered = 0;
  private readonly fields: Int32Array;

  /** The first field has a word of the key to itself, so it should be the one that tells most packets apart. */
  constructor(
    private readonly pending: Pending,
    fields: readonly number[],
  ) {
    this.fields = Int32Array.from(fields);
  }

  /** The slot of the group that agrees with a digest, or `NO_SLOT`. */
  find(digest: Int32Array): number {
    if (this.entered < this.pending.added) this.catchUp();
    return this.slotOf(digest, 0);
  }

  newestOf(slot: number): number {
    return this.slots.words[slot + SLOT.value];
  }

  older(entry: number): number {
    return this.links[entry >> LINK_SHIFT];
  }

  newer(entry: number): number {
    return this.links[(entry >> LINK_SHIFT) + 1];
  }

  /** The group's oldest packet that was sent at `time` or later, or `NULL_RECORD`. Times asked in turn are usually close. */
  seek(slot: number, time: number): number {
    const { pending } = this;
    let entry = this.slots.words[slot + SLOT.extra];
    while (this.older(entry) !== NULL_RECORD && pending.timeOf(this.older(entry)) >= time) entry = this.older(entry);
    while (this.newer(entry) !== NULL_RECORD && pending.timeOf(entry) < time) entry = this.newer(entry);
    this.slots.words[slot + SLOT.extra] = entry;
    return pending.timeOf(entry) >= time ? entry : NULL_RECORD;
  }

  remove(entry: number): void {
    if (this.pending.serialOf(entry) >= this.entered) return;
    const { slots, links } = this;
    const slot = this.slotOf(this.pending.words, entry);
    const older = this.older(entry);
    const newer = this.newer(entry);
    if (older === NULL_RECORD && newer === NULL_RECORD) {
      slots.remove(slot);
      return;
    }
    if (older !== NULL_RECORD) links[(older >> LINK_SHIFT) + 1] = newer;
    if (newer !== NULL_RECORD) links[newer >> LINK_SHIFT] = older;
    else slots.words[slot + SLOT.value] = older;
    if (slots.words[slot + SLOT.extra] === entry)
      slots.words[slot + SLOT.extra] = newer === NULL_RECORD ? older : newer;
  }

  private catchUp(): void {
    const { pending, entered } = this;
    const { words } = pending;
    if (this.links.length < words.length >> LINK_SHIFT) this.links = grown(this.links, words.length >> LINK_SHIFT);
    let first = NULL_RECORD;
    for (let at = pending.newest; at !== NULL_RECORD && pending.serialOf(at) >= entered; at = words[at + ENTRY.older])
      first = at;
    for (let entry = first; entry !== NULL_RECORD; entry = words[entry + ENTRY.newer]) this.enter(entry);
    this.entered = pending.added;
  }

  private enter(entry: number): void {
    const { slots, links } = this;
    const { words } = this.pending;
    const check = this.checkOf(words, entry);
    const home = this.homeOf(words, entry, check);
    const slot = slots.find(home, check);
    const older = slot === NO_SLOT ? NULL_RECORD : slots.words[slot + SLOT.value];
    links[entry >> LINK_SHIFT] = older;
    links[(entry >> LINK_SHIFT) + 1] = NULL_RECORD;
    if (older === NULL_RECORD) {
      slots.insert(home, check, entry, entry);
      return;
    }
    links[(older >> LINK_SHIFT) + 1] = entry;
    slots.words[slot + SLOT.value] = entry;
  }

  private slotOf(words: Int32Array, at: number): number {
    const check = this.checkOf(words, at);
    return this.slots.find(this.homeOf(words, at, check), check);
  }

  private homeOf(words: Int32Array, at: number, check: number): number {
    return this.fields.length === 0 ? 0 : spread(mix(check, words[at + this.fields[0]]));
  }

  private checkOf(words: Int32Array, at: number): number {
    const { fields } = this;
    let hash = 0;
    for (let index = 1; index < fields.length; index++) hash = mix(hash, words[at + fields[index]]);
    return hash;
  }
}

import { grown } from '../../../base/numbers.js';
import { mix, spread } from '../input/hash.js';
import { ENTRY, type Pending } from './pending.js';
import { NO_SLOT, NONE, SLOT, Slots } from './slots.js';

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

  /** Seconds from a packet's sending to that of the nearest other one in its group, or Infinity. */
  gapAround(entry: number): number {
    const { pending } = this;
    if (this.entered < pending.added) this.catchUp();
    const older = this.older(entry);
    const newer = this.newer(entry);
    return Math.min(
      older === NONE ? Number.POSITIVE_INFINITY : pending.timeOf(entry) - pending.timeOf(older),
      newer === NONE ? Number.POSITIVE_INFINITY : pending.timeOf(newer) - pending.timeOf(entry),
    );
  }

  /** The group's oldest packet that was sent at `time` or later, or `NONE`. Times asked in turn are usually close. */
  seek(slot: number, time: number): number {
    const { pending } = this;
    let entry = this.slots.words[slot + SLOT.extra];
    while (this.older(entry) !== NONE && pending.timeOf(this.older(entry)) >= time) entry = this.older(entry);
    while (this.newer(entry) !== NONE && pending.timeOf(entry) < time) entry = this.newer(entry);
    this.slots.words[slot + SLOT.extra] = entry;
    return pending.timeOf(entry) >= time ? entry : NONE;
  }

  remove(entry: number): void {
    if (this.pending.serialOf(entry) >= this.entered) return;
    const { slots, links } = this;
    const slot = this.slotOf(this.pending.words, entry);
    const older = this.older(entry);
    const newer = this.newer(entry);
    if (older === NONE && newer === NONE) {
      slots.remove(slot);
      return;
    }
    if (older !== NONE) links[(older >> LINK_SHIFT) + 1] = newer;
    if (newer !== NONE) links[newer >> LINK_SHIFT] = older;
    else slots.words[slot + SLOT.value] = older;
    if (slots.words[slot + SLOT.extra] === entry) slots.words[slot + SLOT.extra] = newer === NONE ? older : newer;
  }

  private catchUp(): void {
    const { pending, entered } = this;
    const { words } = pending;
    if (this.links.length < words.length >> LINK_SHIFT) this.links = grown(this.links, words.length >> LINK_SHIFT);
    let first = NONE;
    for (let at = pending.newest; at !== NONE && pending.serialOf(at) >= entered; at = words[at + ENTRY.older])
      first = at;
    for (let entry = first; entry !== NONE; entry = words[entry + ENTRY.newer]) this.enter(entry);
    this.entered = pending.added;
  }

  private enter(entry: number): void {
    const { slots, links } = this;
    const { words } = this.pending;
    const check = this.checkOf(words, entry);
    const home = this.homeOf(words, entry, check);
    const slot = slots.find(home, check);
    const older = slot === NO_SLOT ? NONE : slots.words[slot + SLOT.value];
    links[entry >> LINK_SHIFT] = older;
    links[(entry >> LINK_SHIFT) + 1] = NONE;
    if (older === NONE) {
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

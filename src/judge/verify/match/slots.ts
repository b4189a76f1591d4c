/** No record. Records are known by their offsets, which start above 0. */
export const NONE = 0;
export const NO_SLOT = -1;
/** The words of a slot. One whose value is `NONE` is empty. */
export const SLOT = { home: 0, check: 1, value: 2, extra: 3, words: 4 } as const;

/** A smaller table is kept emptier, since probing then costs more than the cache misses do. */
const SPARSE_WORDS: number = 2 ** 16;

/** A hash table with open addressing. A key is two hashes, of which `home` must be well spread. */
export class Slots {
  words: Int32Array = new Int32Array(64 * SLOT.words);
  private count = 0;

  /** The slot's offset, which holds until the table next changes. */
  find(home: number, check: number): number {
    const { words } = this;
    const mask = words.length - 1;
    for (let at = (home << 2) & mask; words[at + SLOT.value] !== NONE; at = (at + SLOT.words) & mask) {
      if (words[at] === home && words[at + SLOT.check] === check) return at;
    }
    return NO_SLOT;
  }

  /** The first word of the slot at which a search for `home` starts. */
  peek(home: number): number {
    return this.words[(home << 2) & (this.words.length - 1)];
  }

  /** For a key that is not there. */
  insert(home: number, check: number, value: number, extra: number): void {
    const slotsEach = this.words.length < SPARSE_WORDS ? 4 : 2;
    if (++this.count * slotsEach * SLOT.words > this.words.length) this.grow();
    this.put(home, check, value, extra);
  }

  /** Later slots move up into the gap, so that none is cut off from its home. */
  remove(slot: number): void {
    const { words } = this;
    const mask = words.length - 1;
    let gap = slot;
    for (let at = (gap + SLOT.words) & mask; words[at + SLOT.value] !== NONE; at = (at + SLOT.words) & mask) {
      if (((at - (words[at] << 2)) & mask) < ((at - gap) & mask)) continue;
      for (let word = 0; word < SLOT.words; word++) words[gap + word] = words[at + word];
      gap = at;
    }
    words[gap + SLOT.value] = NONE;
    this.count--;
  }

  private put(home: number, check: number, value: number, extra: number): void {
    const { words } = this;
    const mask = words.length - 1;
    let at = (home << 2) & mask;
    while (words[at + SLOT.value] !== NONE) at = (at + SLOT.words) & mask;
    words[at] = home;
    words[at + SLOT.check] = check;
    words[at + SLOT.value] = value;
    words[at + SLOT.extra] = extra;
  }

  private grow(): void {
    const old = this.words;
    this.words = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += SLOT.words) {
      if (old[at + SLOT.value] !== NONE) this.put(old[at], old[at + 1], old[at + 2], old[at + 3]);
    }
  }
}

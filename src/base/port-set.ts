const CLIENT = 0;
const PAGE = 1;
/** One bit for each of the page's 32 ports. 0 marks an empty entry. */
const BITS = 2;
const STRIDE = 3;

/** A set of (client, port) pairs: a hash table of 32-port pages, so memory follows what it holds. */
export class PortSet {
  private entries: Int32Array = new Int32Array(256 * STRIDE);
  private mask = 255;
  private used = 0;

  /** False if the pair was there already. */
  add(client: number, port: number): boolean {
    const at = this.find(client, port >> 5);
    const { entries } = this;
    const bits = entries[at + BITS];
    entries[at + BITS] = bits | (1 << port);
    if (bits !== 0) return (bits & (1 << port)) === 0;
    entries[at + CLIENT] = client;
    entries[at + PAGE] = port >> 5;
    if (2 * ++this.used > this.mask) this.grow();
    return true;
  }

  delete(client: number, port: number): void {
    const at = this.find(client, port >> 5);
    const bits = this.entries[at + BITS];
    this.entries[at + BITS] = bits & ~(1 << port);
    if (bits === 1 << port) this.closeGap(at / STRIDE);
  }

  private home(client: number, page: number): number {
    const mixed = Math.imul(client ^ Math.imul(page, 0x85eb_ca6b), 0x9e37_79b1);
    return (mixed ^ (mixed >>> 15)) & this.mask;
  }

  /** The offset of the page's entry, or of the empty one where it belongs. */
  private find(client: number, page: number): number {
    const { entries } = this;
    for (let index = this.home(client, page); ; index = (index + 1) & this.mask) {
      const at = index * STRIDE;
      if (entries[at + BITS] === 0 || (entries[at + CLIENT] === client && entries[at + PAGE] === page)) return at;
    }
  }

  /** Moves later entries back, so that no search stops early at the emptied one. */
  private closeGap(emptied: number): void {
    const { entries, mask } = this;
    let gap = emptied;
    for (let index = (gap + 1) & mask; entries[index * STRIDE + BITS] !== 0; index = (index + 1) & mask) {
      const at = index * STRIDE;
      if (((index - this.home(entries[at + CLIENT], entries[at + PAGE])) & mask) < ((index - gap) & mask)) continue;
      for (let field = 0; field < STRIDE; field++) entries[gap * STRIDE + field] = entries[at + field];
      entries[at + BITS] = 0;
      gap = index;
    }
    this.used--;
  }

  private grow(): void {
    const old = this.entries;
    this.entries = new Int32Array(2 * old.length);
    this.mask = 2 * this.mask + 1;
    for (let from = 0; from < old.length; from += STRIDE) {
      if (old[from + BITS] === 0) continue;
      const at = this.find(old[from + CLIENT], old[from + PAGE]);
      for (let field = 0; field < STRIDE; field++) this.entries[at + field] = old[from + field];
    }
  }
}

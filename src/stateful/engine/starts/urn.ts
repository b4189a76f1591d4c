/** Lots of several kinds, drawn without putting back. A Fenwick tree makes a draw cost the logarithm of the kinds. */
export class Urn {
  private left = 0;
  /** From 1. Entry i sums the kinds from i less its lowest bit, up to i. */
  private readonly sums: Float64Array;
  private readonly highestBit: number;

  constructor(kinds: number, lotsOf: (kind: number) => number) {
    this.sums = new Float64Array(kinds + 1);
    this.highestBit = 1 << (31 - Math.clz32(kinds));
    for (let at = 1; at <= kinds; at++) {
      const lots = lotsOf(at - 1);
      this.left += lots;
      this.sums[at] += lots;
      const parent = at + (at & -at);
      if (parent <= kinds) this.sums[parent] += this.sums[at];
    }
  }

  /** The kind of the lot that lies this far through the urn, for a `place` in [0, 1). It must not be empty. */
  draw(place: number): number {
    const { sums } = this;
    let lot = Math.floor(place * this.left--);
    let kind = 0;
    for (let bit = this.highestBit; bit > 0; bit >>= 1) {
      if (kind + bit >= sums.length) continue;
      if (lot < sums[kind + bit]) {
        sums[kind + bit]--;
      } else {
        kind += bit;
        lot -= sums[kind];
      }
    }
    return kind;
  }
}

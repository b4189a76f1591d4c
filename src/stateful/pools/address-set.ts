import { countWhile } from '../../base/numbers.js';
import type { AddressRange } from '../../config/shapes/addresses.js';

/** Ranges of addresses, numbered from 0 in the order given. */
export class AddressSet {
  readonly size: number;
  /** The index of each range's first address. */
  private readonly starts: number[] = [];

  constructor(readonly ranges: readonly AddressRange[]) {
    let size = 0;
    for (const { first, last } of ranges) {
      this.starts.push(size);
      size += last - first + 1;
    }
    this.size = size;
  }

  at(index: number): number {
    if (this.ranges.length === 1) return this.ranges[0].first + index;
    const range = this.rangeOf(index);
    return this.ranges[range].first + index - this.starts[range];
  }

  /** The index at which a block of `count` addresses begins with this one, or -1. */
  indexOf(address: number, count: number): number {
    const { ranges, starts } = this;
    for (let range = 0; range < ranges.length; range++) {
      const index = starts[range] + address - ranges[range].first;
      const isWithin = address >= ranges[range].first && address <= ranges[range].last;
      if (isWithin && index % count === 0 && index + count <= this.size) return index;
    }
    return -1;
  }

  /** `count` addresses from `from` on, each raised by `offset`. */
  slice(from: number, count: number, offset: number): AddressSet {
    const ranges: AddressRange[] = [];
    for (const [index, { first, last }] of this.ranges.entries()) {
      const low = Math.max(first, first + from - this.starts[index]);
      const high = Math.min(last, first + from + count - 1 - this.starts[index]);
      if (low <= high) ranges.push({ first: low + offset, last: high + offset });
    }
    return new AddressSet(ranges);
  }

  private rangeOf(index: number): number {
    return countWhile(this.starts.length, (range) => this.starts[range] <= index) - 1;
  }
}

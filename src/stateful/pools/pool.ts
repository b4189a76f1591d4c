import type { Random } from '../../base/random.js';
import type { RangePoolSpec } from '../profile/profile.js';
import type { AddressSet } from './address-set.js';

/** What a template draws its addresses from. */
export interface PoolChoice {
  /** The plain pool for the next address. */
  choose(): Pool;
}

/** One thread's slice of a pool, with the cursor that its templates share. */
export class Pool implements PoolChoice {
  /** Of the address drawn last. */
  index = -1;
  private readonly isSequential: boolean;

  constructor(
    /** Among the thread's pools of its side. */
    readonly id: number,
    readonly spec: RangePoolSpec,
    readonly addresses: AddressSet,
    private readonly random: Random,
  ) {
    this.isSequential = spec.distribution === 'seq';
  }

  choose(): Pool {
    return this;
  }

  /** As a signed 32-bit number, which V8 keeps unboxed. */
  next(): number {
    if (this.isSequential) this.index = this.index + 1 < this.addresses.size ? this.index + 1 : 0;
    else this.index = this.draw();
    return this.addresses.at(this.index) | 0;
  }

  private draw(): number {
    const { size } = this.addresses;
    if (this.spec.distribution === 'random') return Math.floor(this.random.uniform() * size);
    for (;;) {
      const index = Math.floor(size / 2 + (this.random.normal() * size) / 6);
      if (index >= 0 && index < size) return index;
    }
  }
}

export class PoolMix implements PoolChoice {
  /** `shares` add up to 1. */
  constructor(
    private readonly pools: readonly Pool[],
    private readonly shares: readonly number[],
    private readonly random: Random,
  ) {}

  choose(): Pool {
    let rest = this.random.uniform();
    let index = 0;
    while (index < this.pools.length - 1 && rest >= this.shares[index]) rest -= this.shares[index++];
    return this.pools[index];
  }
}

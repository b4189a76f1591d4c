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

  /** The first of `count` addresses, as a signed 32-bit number, which V8 keeps unboxed. */
  next(count = 1): number {
    if (count > 1) return this.nextBlock(count);
    if (this.isSequential) this.index = this.index + 1 < this.addresses.size ? this.index + 1 : 0;
    else this.index = this.draw();
    return this.addresses.at(this.index) | 0;
  }

  /** Blocks begin at multiples of their size, so two that overlap are the same, and book their ports on the same client. */
  private nextBlock(count: number): number {
    const blocks = Math.floor(this.addresses.size / count);
    const following = Math.ceil((this.index + 1) / count);
    const block = this.isSequential
      ? following < blocks
        ? following
        : 0
      : Math.floor((this.draw() * blocks) / this.addresses.size);
    this.index = (block + 1) * count - 1;
    return this.addresses.at(block * count) | 0;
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

import type { Random } from '../../base/random.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import type { PoolSpec, RangePoolSpec } from '../profile/profile.js';
import { Pool, type PoolChoice, PoolMix } from './pool.js';
import { sliceForThread } from './threads.js';

/** The client pools or the server pools of one thread, each made once. */
export class ThreadPools {
  /** By id. */
  readonly pools: Pool[] = [];
  private readonly bySpec: Map<RangePoolSpec, Pool> = new Map();

  constructor(
    private readonly side: 'client' | 'server',
    private readonly layout: ThreadLayout,
    private readonly thread: number,
    private readonly random: Random,
  ) {}

  choiceFor(spec: PoolSpec): PoolChoice {
    if (spec.kind === 'ranges') return this.poolFor(spec);
    const pools = spec.members.map(({ pool }) => this.poolFor(pool));
    return new PoolMix(
      pools,
      spec.members.map(({ share }) => share),
      this.random,
    );
  }

  private poolFor(spec: RangePoolSpec): Pool {
    let pool = this.bySpec.get(spec);
    if (!pool) {
      pool = new Pool(this.pools.length, spec, sliceForThread(spec, this.side, this.layout, this.thread), this.random);
      this.bySpec.set(spec, pool);
      this.pools.push(pool);
    }
    return pool;
  }
}

// `keep_hosts`: a flow takes a block of consecutive addresses from each pool, and is known by the first of each.
import { fail } from '../../base/errors.js';
import { counted, quoted } from '../../base/wording.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import { type PoolSpec, poolOf, sharesOf } from '../profile/profile.js';
import type { Role, Template } from '../template/template.js';
import type { AddressSet } from './address-set.js';
import { sliceForThread } from './threads.js';

/** Refuses a template whose hosts do not fit into what some thread has of a pool. */
export function requireRoomForHosts({ spec, hosts }: Template, layout: ThreadLayout, reverses: boolean): void {
  if (hosts.client === 1 && hosts.server === 1) return;
  const refuse = (side: Role, conflict: string): never =>
    fail(
      'profile',
      `keep_hosts: ${spec.name} has ${counted(hosts[side], side)}, ${conflict}`,
      spec.locations.keep_hosts,
    );
  if (reverses)
    refuse(
      hosts.client > 1 ? 'client' : 'server',
      'and -e would change who talks to whom; use --flip, or leave it out',
    );
  if (spec.fixedServer !== undefined && hosts.server > 1)
    refuse('server', 'but one_app_server gives it a single address; remove one of them');
  for (const side of ['client', 'server'] as const) {
    for (const { pool } of sharesOf(poolOf(spec, side))) {
      // The last thread has the shortest slice.
      const { size } = sliceForThread(pool, side, layout, layout.threads - 1);
      if (size >= hosts[side]) continue;
      const isShared = layout.threads > 1;
      const found = `${isShared ? 'a thread has' : 'there are'} only ${size} in the pool ${quoted(pool.name)}`;
      refuse(side, `which need an address each, but ${found}; widen it${isShared ? ', or lower -c' : ''}`);
    }
  }
}

/** One thread's slices of a pool, or of each pool of a mix. */
export class HostBlocks {
  private readonly slices: readonly AddressSet[];

  constructor(pool: PoolSpec, side: Role, layout: ThreadLayout, thread: number) {
    this.slices = sharesOf(pool).map((share) => sliceForThread(share.pool, side, layout, thread));
  }

  /** The address of host `index` in the block of `count` that begins with `first`. */
  addressOf(first: number, index: number, count: number): number {
    const { slices } = this;
    for (let slice = 0; slice < slices.length; slice++) {
      const start = slices[slice].indexOf(first >>> 0, count);
      if (start >= 0) return slices[slice].at(start + index) | 0;
    }
    return first;
  }
}

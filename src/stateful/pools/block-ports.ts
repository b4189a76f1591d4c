// `keep_hosts` beside other templates: a flow must hold its ports on every client of its block.

import { fail } from '../../base/errors.js';
import { PortSet } from '../../base/port-set.js';
import { counted, quoted } from '../../base/wording.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import { type PoolSpec, poolOf, sharesOf, type TemplateSpec } from '../profile/profile.js';
import type { HostCounts, Role, Template } from '../template/template.js';
import type { AddressSet } from './address-set.js';
import { ClientPorts, type PortHolders, STANDARD_NUMBERING } from './client-ports.js';
import type { Pool } from './pool.js';
import type { PortNeed } from './port-need.js';
import { sliceForThread } from './threads.js';
import type { VariedPorts } from './varied-ports.js';

// `keep_hosts`: a flow takes a block of consecutive addresses from each pool, and is known by the first of each.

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

const PORTS = 0x1_0000;
const ALONE: Int32Array = new Int32Array(0);

interface PortUser {
  readonly spec: TemplateSpec;
  readonly ports: PortNeed;
  readonly hosts: HostCounts;
}

/** Blocks of one size from one pool are the same or apart, so there a block's first client can stand for all. */
export function blocksCanCross(templates: readonly PortUser[]): boolean {
  const blocked = templates.find(({ hosts }) => hosts.client > 1);
  if (!blocked) return false;
  const pool = blocked.spec.clientPool;
  return (
    pool.kind !== 'ranges' ||
    templates.some(({ spec, hosts }) => hosts.client !== blocked.hosts.client || spec.clientPool !== pool)
  );
}

/** Holds a port for the client and all of `companions`, or for none. Deleting it for the client frees it for all. */
class BlockPortSet extends PortSet {
  companions: Int32Array = ALONE;
  /** By client × 65,536 + port. */
  private readonly heldWith: Map<number, Int32Array> = new Map();

  override add(client: number, port: number): boolean {
    const { companions } = this;
    if (!super.add(client, port)) return false;
    let taken = 0;
    while (taken < companions.length && super.add(companions[taken], port)) taken++;
    if (taken < companions.length) {
      while (taken > 0) super.delete(companions[--taken], port);
      super.delete(client, port);
      return false;
    }
    if (taken > 0) this.heldWith.set(client * PORTS + port, companions);
    return true;
  }

  override delete(client: number, port: number): void {
    super.delete(client, port);
    const companions = this.heldWith.get(client * PORTS + port);
    if (companions === undefined) return;
    for (let index = 0; index < companions.length; index++) super.delete(companions[index], port);
    this.heldWith.delete(client * PORTS + port);
  }
}

/** Tracks every port from the start, since a client's cursor does not tell what the blocks around it hold. */
export class BlockPorts extends ClientPorts {
  protected override held: BlockPortSet = new BlockPortSet();
  private readonly blockSizes: ReadonlyMap<PortNeed, number>;

  constructor(
    templates: readonly PortUser[],
    private readonly pools: readonly Pool[],
    varied: VariedPorts | undefined,
  ) {
    super(STANDARD_NUMBERING, varied);
    this.blockSizes = new Map(
      templates.filter(({ hosts }) => hosts.client > 1).map(({ ports, hosts }) => [ports, hosts.client]),
    );
  }

  override take(client: number, index: number, need: PortNeed, now: number, holders: PortHolders): number {
    const size = this.blockSizes.get(need);
    const companions = size === undefined ? ALONE : this.companionsOf(client, size);
    this.held.companions = companions;
    if (size === undefined || need.isVaried) return super.take(client, index, need, now, holders);

    // The block's cursors move as one, so that no client is given a port that it has just used.
    const { cursors } = this;
    let furthest = 0;
    for (const each of companions) furthest = Math.max(furthest, cursors.read(each));
    if (furthest > cursors.read(client)) cursors.write(client, furthest);
    const first = super.take(client, index, need, now, holders);
    const next = cursors.read(client);
    for (const each of companions) if (cursors.read(each) !== next) cursors.write(each, next);
    return first;
  }

  /** The other clients of the block that begins with `first`. */
  private companionsOf(first: number, size: number): Int32Array {
    for (const { addresses } of this.pools) {
      const start = addresses.indexOf(first >>> 0, size);
      if (start < 0) continue;
      const companions = new Int32Array(size - 1);
      for (let host = 1; host < size; host++) companions[host - 1] = addresses.at(start + host);
      return companions;
    }
    return ALONE;
  }
}

// `keep_hosts` beside other templates: a flow must hold its ports on every client of its block.

import { PortSet } from '../../base/port-set.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { HostCounts } from '../template/template.js';
import { ClientPorts, type PortHolders, STANDARD_NUMBERING } from './client-ports.js';
import type { Pool } from './pool.js';
import type { PortNeed } from './port-need.js';
import type { VariedPorts } from './varied-ports.js';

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

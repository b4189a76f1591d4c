import type { FlowBatch } from '../engine/flow-batch.js';
import { HostBlocks } from '../pools/block-ports.js';
import type { PoolSpec } from '../profile/profile.js';
import type { Host, Role } from '../template/template.js';
import { type PreparedProfile, templateIndexOf } from './prepared-profile.js';

/** `keep_hosts`: the address that each captured host has in a flow. */
export class HostAddresses {
  /** By side, by pool, and then by thread. */
  private readonly blocks: Record<Role, Map<PoolSpec, HostBlocks[]>> = { client: new Map(), server: new Map() };

  constructor(private readonly prepared: PreparedProfile) {}

  /**
   * The engine gives each row its flow's first client and server. This puts the packet's own two hosts in their place,
   * so that frames, MAC addresses and tables need to know of no others.
   */
  fill(batch: FlowBatch): void {
    const { packets } = this.prepared;
    for (let row = 0; row < batch.count; row++) {
      const hosts = packets.hosts.get(batch.step[row]);
      if (hosts === undefined) continue;
      batch.firstClient[row] = batch.client[row];
      batch.firstServer[row] = batch.server[row];
      batch.client[row] = this.of(hosts.client, batch, row);
      batch.server[row] = this.of(hosts.server, batch, row);
    }
  }

  /** In the flow of a row that is filled. */
  of({ side, index }: Host, batch: FlowBatch, row: number): number {
    const isClient = side === 'client';
    const first = isClient ? batch.firstClient[row] : batch.firstServer[row];
    if (index === 0) return first;
    const { spec, hosts } = this.prepared.templates[templateIndexOf(this.prepared, batch.step[row])];
    const blocks = this.blocksOf(isClient ? spec.clientPool : spec.serverPool, side, batch.thread[row]);
    return blocks.addressOf(first, index, isClient ? hosts.client : hosts.server);
  }

  private blocksOf(pool: PoolSpec, side: Role, thread: number): HostBlocks {
    let byThread = this.blocks[side].get(pool);
    if (!byThread) {
      byThread = [];
      this.blocks[side].set(pool, byThread);
    }
    byThread[thread] ??= new HostBlocks(pool, side, this.prepared.simulation.layout, thread);
    return byThread[thread];
  }
}

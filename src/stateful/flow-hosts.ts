import type { FlowBatch } from './engine/flow-batch.js';
import { type Replay, templateIndexOf } from './frames/replay.js';
import { HostBlocks } from './pools/host-blocks.js';
import type { PoolSpec } from './profile/profile.js';
import type { Host, Role, Template } from './template/template.js';

/**
 * `keep_hosts`: the engine gives each row its flow's first client and server. This puts the packet's own two hosts in
 * their place, so that frames, MAC addresses and tables need to know of no others.
 */
export class FlowHosts {
  /** By side, by pool, and then by thread. */
  private readonly blocks: Record<Role, Map<PoolSpec, HostBlocks[]>> = { client: new Map(), server: new Map() };

  constructor(private readonly replay: Replay) {}

  fill(batch: FlowBatch): void {
    const { packets, templates } = this.replay;
    for (let row = 0; row < batch.count; row++) {
      const { hosts, quote } = packets[batch.step[row]];
      if (hosts === undefined) continue;
      const template = templates[templateIndexOf(this.replay, batch.step[row])];
      const quoted = quote?.packet.hosts;
      if (quoted)
        batch.quotedPeer[row] = this.addressOf(
          quote.packet.fromClient ? quoted.server : quoted.client,
          template,
          batch,
          row,
        );
      const client = this.addressOf(hosts.client, template, batch, row);
      batch.server[row] = this.addressOf(hosts.server, template, batch, row);
      batch.client[row] = client;
    }
  }

  private addressOf({ side, index }: Host, { spec, hosts }: Template, batch: FlowBatch, row: number): number {
    const isClient = side === 'client';
    const first = isClient ? batch.client[row] : batch.server[row];
    if (index === 0) return first;
    const blocks = this.blocksOf(isClient ? spec.clientPool : spec.serverPool, side, batch.thread[row]);
    return blocks.addressOf(first, index, isClient ? hosts.client : hosts.server);
  }

  private blocksOf(pool: PoolSpec, side: Role, thread: number): HostBlocks {
    let byThread = this.blocks[side].get(pool);
    if (!byThread) {
      byThread = [];
      this.blocks[side].set(pool, byThread);
    }
    byThread[thread] ??= new HostBlocks(pool, side, this.replay.simulation.layout, thread);
    return byThread[thread];
  }
}

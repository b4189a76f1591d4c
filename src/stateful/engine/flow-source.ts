import type { Pool, PoolChoice } from '../pools/pool.js';
import type { PortNeed } from '../pools/port-need.js';
import type { TimedTemplate } from './timetable.js';

/** One template in one thread: where its flows get their client and server. */
export class FlowSource {
  client = 0;
  server = 0;
  clientPool: Pool | undefined = undefined;
  readonly firstPacket: number;
  readonly ports: PortNeed;
  private readonly burst: number;
  private readonly clientCount: number;
  private readonly serverCount: number;
  private burstLeft = 0;

  constructor(
    template: TimedTemplate,
    private readonly clients: PoolChoice,
    private readonly servers: PoolChoice,
    private readonly fixedServer: number | undefined,
  ) {
    this.firstPacket = template.firstPacket;
    this.ports = template.ports;
    this.clientCount = template.hosts.client;
    this.serverCount = template.hosts.server;
    this.burst = template.spec.burst;
  }

  /** Sets `client` and `server` for a new flow, and returns the client's pool. */
  nextPair(): Pool {
    if (this.clientPool !== undefined && --this.burstLeft > 0) return this.clientPool;
    this.burstLeft = this.burst;
    const pool = this.clients.choose();
    this.clientPool = pool;
    this.client = pool.next(this.clientCount);
    // A fixed server still advances the server pool.
    const server = this.servers.choose().next(this.serverCount);
    this.server = this.fixedServer ?? server;
    return pool;
  }
}

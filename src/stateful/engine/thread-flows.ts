import { Random, STREAM } from '../../base/random.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import type { ClientPorts } from '../pools/client-ports.js';
import { Pool, type PoolChoice, PoolMix } from '../pools/pool.js';
import type { PortNeed } from '../pools/port-need.js';
import { pairOffset, requireAddress, sliceForThread } from '../pools/threads.js';
import { type PoolSpec, type RangePoolSpec, sharesOf, type TemplateSpec } from '../profile/profile.js';
import type { TimedTemplate } from './timetable.js';

/** The client pools or the server pools of one thread, each made once. */
class ThreadPools {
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

/** One template in one thread: where its flows get their client and server. */
class FlowSource {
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

export const NO_SLOT = -1;

export interface ThreadFlowsSetup {
  readonly templates: readonly TimedTemplate[];
  readonly layout: ThreadLayout;
  readonly seed: number;
  /** The ports of each of the thread's client pools. Pools may share theirs. */
  createPorts(pools: readonly Pool[]): ClientPorts[];
}

/** What one thread's flows draw from, and its bookkeeping within `Flows`. */
export class ThreadFlows {
  /** Both by pool id. */
  readonly clientPools: readonly Pool[];
  readonly ports: readonly ClientPorts[];
  readonly agesPorts: boolean;
  started = 0;
  slotsUsed = 0;
  firstFree: number = NO_SLOT;
  private readonly clients: ThreadPools;
  private readonly servers: ThreadPools;
  /** By template. Each is made for its first flow, since a thread may meet few of very many templates. */
  private readonly sources: (FlowSource | undefined)[];

  constructor(
    readonly thread: number,
    private readonly setup: ThreadFlowsSetup,
  ) {
    const { templates, layout, seed } = setup;
    const random = new Random(seed, STREAM.pools, thread);
    this.clients = new ThreadPools('client', layout, thread, random);
    this.servers = new ThreadPools('server', layout, thread, random);
    this.sources = new Array(templates.length).fill(undefined);
    for (const { spec } of templates) {
      this.clients.choiceFor(spec.clientPool);
      // It may refuse, and must do so before the run.
      this.fixedServerOf(spec);
    }
    this.clientPools = this.clients.pools;
    this.ports = setup.createPorts(this.clientPools);
    this.agesPorts = this.clientPools.some(({ spec }) => spec.tcpAging > 0 || spec.udpAging > 0);
  }

  sourceOf(template: number): FlowSource {
    return this.sources[template] ?? this.createSource(template);
  }

  private createSource(index: number): FlowSource {
    const template = this.setup.templates[index];
    const { spec } = template;
    const [clients, servers] = [this.clients.choiceFor(spec.clientPool), this.servers.choiceFor(spec.serverPool)];
    this.sources[index] = new FlowSource(template, clients, servers, this.fixedServerOf(spec));
    return this.sources[index];
  }

  private fixedServerOf({ fixedServer, serverPool, location }: TemplateSpec): number | undefined {
    if (fixedServer === undefined) return undefined;
    const [{ pool }] = sharesOf(serverPool);
    return requireAddress(fixedServer + pairOffset(pool, this.setup.layout, this.thread), pool, location) | 0;
  }
}

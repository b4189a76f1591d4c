// A running ASTF profile: its threads start connections, and each call finds its server.
import type { Location, Notify } from '../base/errors.js';
import {
  type Call,
  type Connection,
  type Director,
  type HostOptions,
  LIFE,
  type RunningScript,
} from '../hosts/connection.js';
import { HostFeed } from '../hosts/feed.js';
import type { Role } from '../hosts/script.js';
import type { Clock } from '../net/clock.js';
import type { Network } from '../net/network.js';
import { ConnectionTally } from '../record/connections/tally.js';
import { NO_TIME } from '../traffic/connections.js';
import type { Selection } from '../traffic/filter/selection.js';
import { FiveTuple, SERVER_AT } from '../traffic/five-tuple.js';
import type { FlowCounts, Traffic } from '../traffic/traffic.js';
import { ipv4Text } from '../wire/address-text.js';
import { read32 } from '../wire/bytes.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { type PortLink, Slice } from './addresses.js';
import { AstfConnection, AwaitedConnection, type Home, RealCall } from './connection.js';
import type { PreparedAstf } from './prepare.js';
import { commandPlace, NO_GROUP, type Pool, type Template } from './profile.js';
import { firstBytesOf } from './services.js';
import { NEVER, Starts } from './starts.js';

export interface RunSettings extends Pick<HostOptions, 'only' | 'anyPort'> {
  /** The frames that this leaves out are sent too, but get no rows. */
  readonly selection?: Selection | undefined;
  /** Real clients are served at these addresses. */
  readonly isPoolAddress?: (port: number, address: number) => boolean;
  readonly notify?: Notify;
}

export class AstfRun implements Director {
  readonly feed: HostFeed;
  readonly tally: ConnectionTally;
  readonly clock: Clock;
  readonly counts: { opened: number; closed: number; readonly passes: number[] };
  private readonly threads: readonly Thread[];
  /** The thread that is due first. */
  private first: Thread;
  /** By template: its server's role while it waits for the bytes that a map tests. */
  private readonly awaiting: readonly Role[];
  /** The warnings that have been given. Each is given once, however many connections it is true of. */
  private readonly warned: Set<string> = new Set();

  constructor(
    readonly prepared: PreparedAstf,
    traffic: Traffic,
    network: Network,
    readonly settings: RunSettings,
  ) {
    const { templates } = prepared.profile;
    const { selection, only, anyPort } = settings;
    this.clock = network.clock;
    this.tally = new ConnectionTally(traffic.origins, this.clock);
    this.counts = { opened: 0, closed: 0, passes: templates.map(() => 0) };
    this.awaiting = templates.map(({ server }) => ({ ...server.role, awaitsBytes: true }));
    this.threads = prepared.threads.map((number) => new Thread(this, number));
    this.first = this.threads[0];
    this.feed = new HostFeed(network, this, {
      ...{ seed: prepared.seed, longestFrame: traffic.longestFrame, only, anyPort, keepsEcnBits: true },
      lastsUntil: only === 'server' ? prepared.starts.stop : 0,
      keepsMacs: !network.isReal,
      keeps: selection && ((row) => selection.keepsRow(this.feed.batch, row, traffic.steps)),
    });
  }

  nextStart(): number {
    return this.settings.only === 'server' ? NEVER : this.first.due();
  }

  start(): void {
    this.first.act();
    this.first = this.threads[0];
    for (const thread of this.threads) if (thread.due() < this.first.due()) this.first = thread;
  }

  flowCounts(): FlowCounts {
    return { ...this.counts, passes: [...this.counts.passes] };
  }

  findRole(call: Call): Role | undefined {
    const { connection, tuple } = call;
    if (!(connection instanceof AstfConnection)) return undefined;
    const { template } = connection;
    const serving = this.serverOf(tuple, call.firstBytes());
    if (serving?.rule.map && !call.firstBytes()) {
      // The handshake shows a server's tunables, so it is done by the one that the client's first buffer will choose.
      connection.serving = this.serverOf(tuple, firstBytesOf(template.client.program)) ?? serving;
      return this.awaiting[connection.serving.index];
    }
    if (serving) {
      connection.serving = serving;
      return serving.server.role;
    }
    this.warn(`unserved ${template.index}`, template.location, () => {
      const [protocol, effect] = template.client.program.isTcp ? ['TCP', 'is reset'] : ['UDP', 'gets no answer'];
      const found = `no rule in any assoc fits its call to ${protocol} port ${tuple.serverPort} of ${ipv4Text(serverAddressOf(tuple))}`;
      return `template ${template.index}: ${found}, which ${effect}`;
    });
    return undefined;
  }

  adopt(call: Call): Connection | undefined {
    const { tuple, port } = call;
    const serving = this.serverOf(tuple, call.firstBytes());
    if (!serving || !this.settings.isPoolAddress?.(port | 1, serverAddressOf(tuple))) return undefined;
    return (this.threads.at(port >> 1) ?? this.threads[0]).admit(serving, tuple);
  }

  warn(key: string, location: Location, message: () => string): void {
    if (this.warned.has(key)) return;
    this.warned.add(key);
    this.settings.notify?.({ level: 'warning', message: message(), location });
  }

  private serverOf(tuple: FiveTuple, firstBytes: Uint8Array | undefined): Template | undefined {
    const isTcp = tuple.protocol === PROTOCOL.tcp;
    return this.prepared.services.find(isTcp, tuple.serverPort, serverAddressOf(tuple), firstBytes);
  }
}

function serverAddressOf({ addresses, addressLength }: FiveTuple): number {
  return read32(addresses, SERVER_AT + addressLength - 4);
}

/** A thread is a simulation of its own, so that a shard has the same connections as in the whole run. */
class Thread implements Home {
  readonly clientPort: number;
  readonly links: readonly PortLink[];
  readonly tally: ConnectionTally;
  readonly tuple: FiveTuple = new FiveTuple();
  private readonly starts: Starts;
  /** By pool. */
  private readonly slices: (Slice | undefined)[] = [];
  /** By slot. */
  private readonly open: (AstfConnection | undefined)[] = [];
  private readonly freeSlots: number[] = [];
  private flows: number = 0;
  /** When `--nc` will cut its connections off. */
  private cutsOffAt: number;
  /** The selection keeps at least one side of its connections, so they count in the totals. */
  private readonly isShown: boolean;

  constructor(
    private readonly run: AstfRun,
    readonly number: number,
  ) {
    const { profile, starts, layout, links, cutsOff } = run.prepared;
    const { selection } = run.settings;
    this.clientPort = 2 * (number % layout.pairs);
    this.links = links;
    this.tally = run.tally;
    this.starts = new Starts(starts, profile.templates, number);
    this.cutsOffAt = cutsOff ? this.starts.stop : NEVER;
    this.isShown = !selection || selection.keeps(this.clientPort, true) || selection.keeps(this.clientPort + 1, false);
  }

  due(): number {
    return Math.min(this.starts.next, this.cutsOffAt);
  }

  /** Does what is due: a tick, or after the last of them the cut of `--nc`. */
  act(): void {
    const { starts, run } = this;
    if (starts.next === NEVER) {
      this.cutsOffAt = NEVER;
      for (const connection of this.open) if (connection) run.feed.cutOff(connection);
      return;
    }
    const template = starts.tick();
    if (template) {
      const clients = this.sliceOf(template.clients);
      const onClientEnd = template.isContinuous ? (): void => starts.makeRoom(template) : undefined;
      this.start(template, clients, clients.takeIndex(), onClientEnd);
    }
    // A lost tick still moves the generator, which matters only to `exec_template`.
    const mayExecute = run.prepared.profile.groups.size > 0 && this.open.length > this.freeSlots.length;
    if (starts.isSpent() && !mayExecute) starts.next = NEVER;
  }

  execute(parent: AstfConnection, host: RunningScript, time: number): void {
    const fire = (): void => {
      if (parent.life === LIFE.released) return;
      const template = this.starts.drawFrom(this.run.prepared.profile.groups.get(parent.group) ?? []);
      const child = this.start(template, parent.clients, parent.client, () => {
        if (child.group !== NO_GROUP) parent.group = child.group;
        host.resume();
      });
    };
    this.run.clock.at(time, { fire });
  }

  /** Makes the record of a real client's call. */
  admit(template: Template, tuple: FiveTuple): AstfConnection {
    return this.enter(new RealCall(this, template, this.sliceOf(template.clients), tuple));
  }

  noteStuck(template: Template, { isClient, at }: RunningScript): void {
    const { index, written } = (isClient ? template.client : template.server).program;
    const { name, location } = written[at];
    this.run.warn(`stuck ${template.index} ${index} ${at}`, location, () => {
      const found = `its ${isClient ? 'client' : 'server'} would wait for ever at ${name} (${commandPlace(index, at)})`;
      return `template ${template.index}: ${found}, and resets the connection; check what the other side sends`;
    });
  }

  close(connection: AstfConnection): void {
    const { run } = this;
    const { slot, failure, connectedAt, firstByteAt, finishedAt } = connection;
    if (this.isShown && failure !== 'cut_off') run.counts.closed++;
    run.tally.end({
      origin: connection.template.index,
      conversation: 0,
      thread: this.number,
      slot,
      flow: connection.flow,
      endsFlow: true,
      rowsBefore: run.feed.rowCount(),
      outcome: failure ?? 'completed',
      isEstablished: connectedAt !== undefined,
      retransmitted: connection.retransmitted,
      timeouts: connection.timeouts,
      connectTime: connection.secondsUntil(connectedAt),
      firstByte: connection.secondsUntil(firstByteAt),
      completionTime: failure ? NO_TIME : connection.secondsUntil(finishedAt),
    });
    this.open[slot] = undefined;
    this.freeSlots.push(slot);
  }

  private start(
    template: Template,
    clients: Slice,
    client: number,
    onClientEnd: (() => void) | undefined,
  ): AstfConnection {
    const servers = this.sliceOf(template.servers);
    const server = servers.addressAt(servers.takeIndex());
    const Kind = onClientEnd ? AwaitedConnection : AstfConnection;
    const connection = this.enter(new Kind(this, template, clients, client, clients.takePort(client), server));
    if (connection instanceof AwaitedConnection) connection.onClientEnd = onClientEnd;
    this.run.feed.open(connection);
    return connection;
  }

  private enter(connection: AstfConnection): AstfConnection {
    const { counts, tally } = this.run;
    const { index } = connection.template;
    connection.flow = ++this.flows;
    connection.slot = this.freeSlots.pop() ?? this.open.length;
    this.open[connection.slot] = connection;
    tally.open(index);
    if (this.isShown) {
      counts.opened++;
      counts.passes[index]++;
    }
    return connection;
  }

  private sliceOf(pool: Pool): Slice {
    this.slices[pool.index] ??= new Slice(pool, this.run.prepared.layout, this.number);
    return this.slices[pool.index] as Slice;
  }
}

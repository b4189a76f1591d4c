// A connection of a template: what the hosts ask of it, and what they tell it.
import { fail } from '../base/errors.js';
import { grouped } from '../base/wording.js';
import { Connection, type RunningScript } from '../hosts/connection.js';
import { MOST_IDLE_COMMANDS } from '../hosts/interpreter.js';
import type { Role } from '../hosts/script.js';
import type { ConnectionTally } from '../record/connections/tally.js';
import { type FiveTuple, TUPLE_WORDS } from '../traffic/five-tuple.js';
import type { Memory } from '../traffic/record-copy.js';
import { addressTuple, type PortLink, type Slice } from './addresses.js';
import { commandPlace, EXECUTE, NO_GROUP, type Program, type Template } from './profile.js';

export function stepOf({ index }: Template, isClient: boolean): number {
  return 2 * index + (isClient ? 0 : 1);
}

export function refuseLoop({ index, written }: Program, at: number): never {
  const command = Math.min(at, written.length - 1);
  const found = `a loop runs ${grouped(MOST_IDLE_COMMANDS)} commands without sending or letting time pass`;
  return fail(
    'profile',
    `${commandPlace(index, command)}: ${found}; end it, or add a delay`,
    written[command].location,
  );
}

/** What a connection needs of its thread. */
export interface Home {
  readonly number: number;
  /** The physical port of its clients. The next is that of its servers. */
  readonly clientPort: number;
  readonly links: readonly PortLink[];
  readonly tally: ConnectionTally;
  /** Connections use this as scratch space while they write their headers. */
  readonly tuple: FiveTuple;
  /** Starts a connection of the parent's chosen group at `time`. The host resumes when its client has ended. */
  execute(parent: AstfConnection, host: RunningScript, time: number): void;
  noteStuck(template: Template, host: RunningScript): void;
  close(connection: AstfConnection): void;
}

export class AstfConnection extends Connection {
  flow: number = 0;
  slot: number = 0;
  /** The template whose server answers, which its rule decides. */
  serving: Template;
  /** The group that its client has chosen. */
  group: number = NO_GROUP;

  /** `client` is an index into `clients`, and `server` an address. */
  constructor(
    protected readonly home: Home,
    readonly template: Template,
    readonly clients: Slice,
    readonly client: number,
    private readonly clientPort: number,
    private readonly server: number,
  ) {
    super();
    this.serving = template;
  }

  get thread(): number {
    return this.home.number;
  }

  roleOf(isClient: boolean): Role {
    return (isClient ? this.template.client : this.serving.server).role;
  }

  stepOf(isClient: boolean): number {
    return stepOf(this.template, isClient);
  }

  portOf(isClient: boolean): number {
    return this.home.clientPort + (isClient ? 0 : 1);
  }

  readTuple(tuple: FiveTuple): void {
    addressTuple(tuple, this.template, this.clients.addressAt(this.client), this.server);
    tuple.clientPort = this.clientPort;
    tuple.vlan = this.home.links[this.home.clientPort].vlan;
  }

  writeHeaders(isClient: boolean, to: Memory): number {
    const { tuple, links } = this.home;
    this.readTuple(tuple);
    const side = isClient ? this.template.client : this.serving.server;
    return links[this.portOf(isClient)].writeHeaders(to, tuple, isClient, side);
  }

  override signal(host: RunningScript, value: number, time: number): boolean {
    if (value !== EXECUTE && host.isClient) this.group = value;
    const executes = value === EXECUTE && this.group !== NO_GROUP;
    if (executes) this.home.execute(this, host, time);
    return executes;
  }

  override stuck(host: RunningScript): void {
    this.home.noteStuck(host.isClient ? this.template : this.serving, host);
  }

  override loops(host: RunningScript): void {
    refuseLoop((host.isClient ? this.template.client : this.serving.server).program, host.at);
  }

  override received(bytes: number): void {
    this.home.tally.deliver(this.template.index, bytes);
  }

  override sending(_row: number, isRetransmission: boolean): void {
    if (isRetransmission) this.home.tally.retransmit();
  }

  ended(): void {
    this.clients.freePort(this.client, this.clientPort);
    this.home.close(this);
  }
}

/** A parent, or a limit with `cont`, waits for this connection's client to end. Only this class pays for that timer. */
export class AwaitedConnection extends AstfConnection {
  onClientEnd: (() => void) | undefined = undefined;

  override clientEnded(): void {
    this.onClientEnd?.();
  }
}

/** A real client's connection. It counts for the template that its address and port find. */
export class RealCall extends AstfConnection {
  private readonly heard: Int32Array = new Int32Array(TUPLE_WORDS);

  /** It takes nothing from `clients`. */
  constructor(home: Home, template: Template, clients: Slice, tuple: FiveTuple) {
    super(home, template, clients, 0, tuple.clientPort, 0);
    tuple.save(this.heard, 0);
  }

  override readTuple(tuple: FiveTuple): void {
    tuple.restore(this.heard, 0);
  }

  override ended(): void {
    this.home.close(this);
  }
}

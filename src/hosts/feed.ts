// The feed of a run whose hosts react. It runs the clock, starts the flows at their times, and sends what the hosts say.
import { compiledApart } from '../base/compiled-apart.js';
import type { Network } from '../net/network.js';
import { newList, SentRows } from '../net/sent-rows.js';
import { BATCH_CAPACITY, type Batch } from '../traffic/batch.js';
import type { Envelope, FrameWriter } from '../traffic/envelope.js';
import type { FiveTuple } from '../traffic/five-tuple.js';
import type { Feed, FlowCounts } from '../traffic/traffic.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { Connection, type Director, type HostOptions, LIFE, type RowOwner } from './connection.js';
import type { Host } from './host.js';
import { Hosts, Unjoined } from './hosts.js';
import { CROWD } from './tcp-host.js';

/** One `advance` lets at most so many things happen. On a real network it also lasts at most so many seconds. */
const SLICE = { events: 16 * BATCH_CAPACITY, seconds: 0.02 } as const;
const NEVER: number = Number.POSITIVE_INFINITY;

export class HostFeed implements Feed {
  readonly rows: SentRows;
  readonly batch: Batch;
  private readonly hosts: Hosts;
  private owners: RowOwner[] = [];
  private readonly positions: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** They have been opened for a time that has not come. */
  private readonly planned: Set<Connection> = new Set();
  private nextStart: number = NEVER;
  private readonly cutsOffAt: number;
  private sliceEnd: number = NEVER;
  /** Nothing is left to happen. */
  private isThrough: boolean = false;
  private earlierRows: number = 0;
  private isStopped: boolean = false;
  /** A crowd builds its frames at once, so that its departures can be used again. */
  private sendsRecipes: boolean = false;

  constructor(
    private readonly network: Network,
    private readonly director: Director,
    private readonly options: HostOptions,
  ) {
    const { longestFrame, spare = { rows: 0, bytes: 0 } } = options;
    const burst = { rows: Math.max(1, spare.rows), bytes: Math.max(longestFrame, spare.bytes) };
    this.rows = new SentRows(burst, options.headroom);
    this.batch = this.rows.batch;
    this.cutsOffAt = options.cutsOffAt ?? NEVER;
    this.hosts = new Hosts(network, director, options, () => {
      this.nextStart = director.nextStart();
    });
    network.attach(this.hosts);
  }

  /** Starts a connection's client, now or at a later time. */
  open(connection: Connection, time: number = 0): void {
    const { clock } = this.network;
    if (time <= clock.now && !this.isStopped) {
      this.hosts.open(connection);
      return;
    }
    this.planned.add(connection);
    clock.at(time, { fire: () => !this.isStopped && this.planned.delete(connection) && this.hosts.open(connection) });
  }

  /** Ends a connection without another packet. */
  cutOff(connection: Connection): void {
    if (connection.firstHost) {
      this.hosts.cutOff(connection.firstHost as Host);
    } else if (this.planned.delete(connection)) {
      connection.failure = 'cut_off';
      connection.life = LIFE.released;
      connection.ended();
    }
  }

  /** Ends the run, and cuts off all that is open. The next `advance` is the last. */
  stop(): void {
    this.isStopped = true;
    for (const host of this.hosts.table.hosts) if (host) this.cutOff(host.connection);
    for (const connection of this.planned) this.cutOff(connection);
  }

  advance(): boolean {
    const { rows, network } = this;
    const { clock } = network;
    this.sliceEnd = network.isReal ? clock.now + SLICE.seconds : NEVER;
    this.earlierRows += this.batch.count;
    rows.clear();
    this.owners = newList();
    this.sendsRecipes = network.takesRecipes() && this.hosts.table.count <= CROWD;
    if (clock.wantsEnd) this.stop();
    this.nextStart = this.director.nextStart();
    this.isThrough = false;
    this.fill();
    return !this.isStopped && !this.isThrough;
  }

  /** Sends the row that was kept last. `position` is its place in its flow, from 1. */
  sendRow(owner: RowOwner, position: number): void {
    const row = this.batch.count - 1;
    this.owners[row] = owner;
    this.positions[row] = position;
    this.rows.send(row, this.network);
    if (this.options.keeps?.(row) === false) this.batch.count--;
  }

  /** Returns how many rows all its batches have had so far. */
  rowCount(): number {
    return this.earlierRows + this.batch.count;
  }

  ownerOf(row: number): RowOwner {
    return this.owners[row];
  }

  frames(envelope: Envelope): FrameWriter {
    return this.rows.frames(envelope);
  }

  positionOf(row: number): number {
    return this.positions[row];
  }

  readLabel(row: number, tuple: FiveTuple): void {
    this.readTuple(row, tuple);
  }

  readTuple(row: number, tuple: FiveTuple): void {
    this.owners[row].readTuple(tuple);
  }

  portOf(row: number, fromClient: boolean): number {
    const owner = this.owners[row];
    return owner instanceof Connection ? owner.portOf(fromClient) : this.batch.port[row];
  }

  flowCounts(): FlowCounts {
    return this.director.flowCounts();
  }

  private readonly fill: () => void = compiledApart(() => {
    for (let events = 0; events < SLICE.events && this.step(); events++);
  });

  /** Lets one thing happen, and says whether the batch may go on. */
  private readonly step = (): boolean => {
    const { hosts, cutsOffAt } = this;
    const { clock } = this.network;
    if (!this.rows.hasRoom() || this.isStopped || clock.wantsPause) return false;
    const departure = hosts.departures.firstTime();
    let due = Math.min(departure, this.nextStart, cutsOffAt, this.sliceEnd);
    if (hosts.openCount === 0 && this.isIdle()) {
      const { lastsUntil = 0 } = this.options;
      this.isThrough = clock.now >= lastsUntil;
      if (this.isThrough) return false;
      due = Math.min(due, lastsUntil);
    }
    const horizon = due === NEVER ? clock.nextTime() : due;
    if (horizon !== NEVER && clock.step(Math.max(horizon, clock.now))) return true;
    if (due === NEVER || due === cutsOffAt) this.stop();
    else if (due === departure) this.depart();
    else if (due === this.nextStart) this.start();
    else return false;
    return true;
  };

  private isIdle(): boolean {
    return this.nextStart === NEVER && this.planned.size === 0 && !this.director.isBusy?.();
  }

  private start(): void {
    this.network.clock.noteStart(this.nextStart);
    this.director.start();
    this.nextStart = this.director.nextStart();
  }

  private readonly depart = (): void => {
    const { rows, batch } = this;
    const { departures } = this.hosts;
    const departure = departures.takeFirst();
    const { isClient, connection: own, heading } = departure.sender;
    const connection = own.life !== LIFE.released && own instanceof Unjoined ? own.likeliest : own;
    if (connection.life === LIFE.released) return;
    const row = batch.count;
    const length = departure.frameLength();
    const isRetransmission = departure.isRetransmission();
    batch.time[row] = this.network.clock.now;
    batch.step[row] = connection.stepOf(isClient);
    batch.port[row] = heading.port;
    batch.thread[row] = connection.thread;
    batch.flow[row] = connection.flow;
    batch.slot[row] = connection.slot;
    if (this.sendsRecipes && heading.protocol === PROTOCOL.tcp) {
      rows.keepRecipe(departure, length);
    } else {
      departure.build(rows.bytes, rows.view, rows.nextAt());
      rows.keep(rows.nextAt(), length, length);
      departures.recycle(departure);
    }
    if (isRetransmission) connection.retransmitted++;
    connection.packets++;
    connection.sending?.(row, isRetransmission);
    this.sendRow(connection, connection.packets);
  };
}

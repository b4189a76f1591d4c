// A running profile with templates that hosts run. Its other templates are replayed on the same clock.
import { largestOf } from '../../base/numbers.js';
import type { Director, HostOptions } from '../../hosts/connection.js';
import { HostFeed } from '../../hosts/feed.js';
import type { Clock, Timer } from '../../net/clock.js';
import type { Network } from '../../net/network.js';
import type { SentRows } from '../../net/sent-rows.js';
import { ConnectionTally } from '../../record/connections/tally.js';
import { BATCH_CAPACITY } from '../../traffic/batch.js';
import type { Selection } from '../../traffic/filter/selection.js';
import type { FiveTuple } from '../../traffic/five-tuple.js';
import { STEP } from '../../traffic/steps.js';
import type { FlowCounts, Traffic } from '../../traffic/traffic.js';
import { NEVER } from '../engine/starts/starts.js';
import { forEachConversation } from '../frames/prepared-profile.js';
import { DatagramConnection } from './datagram-connection.js';
import { Flights } from './flights.js';
import { type DrawnFlow, FlowFrames } from './frames.js';
import { type FlowRowOwner, Pass, type RunningConversation, type SendingPass } from './pass.js';
import type { ReactingProfile } from './plan.js';
import { type PeersRun, RealPeers } from './real-peers.js';
import { ClockedStarts, type OpenPass } from './starts.js';
import { TcpConnection } from './tcp-connection.js';

export interface ReactingSettings extends Pick<HostOptions, 'only' | 'anyPort'> {
  /** Frames that it leaves out are still sent, but get no rows. */
  readonly selection?: Selection | undefined;
}

/** Datagrams are checked for their timeout so many times within it. */
const LOOKS_IN_A_TIMEOUT: number = 64;

/** The hosts' feed, whose rows all know their flow. */
class FlowRows extends HostFeed {
  readonly flowPositions: Float64Array = new Float64Array(BATCH_CAPACITY);

  constructor(
    network: Network,
    private readonly run: ReactingRun,
    options: HostOptions,
  ) {
    super(network, run, options);
  }

  override stop(): void {
    this.run.starts.cutOffAll();
    super.stop();
  }

  override positionOf(row: number): number {
    return this.passOf(row) ? this.flowPositions[row] : super.positionOf(row);
  }

  override readLabel(row: number, tuple: FiveTuple): void {
    const pass = this.passOf(row);
    if (pass) this.run.frames.readLabel(pass, this.run.packetOf(this.batch.step[row]), tuple);
    else super.readTuple(row, tuple);
  }

  override readTuple(row: number, tuple: FiveTuple): void {
    const pass = this.passOf(row);
    if (pass) this.run.frames.readTuple(pass, this.run.packetOf(this.batch.step[row]), tuple);
    else super.readTuple(row, tuple);
  }

  /** A probe's row belongs to no pass. */
  private passOf(row: number): SendingPass | undefined {
    return (this.ownerOf(row) as Partial<FlowRowOwner>).pass;
  }
}

export class ReactingRun implements Director, PeersRun {
  readonly feed: HostFeed;
  readonly clock: Clock;
  readonly rows: SentRows;
  readonly frames: FlowFrames;
  readonly tally: ConnectionTally;
  readonly flights: Flights | undefined;
  readonly starts: ClockedStarts;
  /** Others who add rows, such as probes. The run goes on while any of them is busy. */
  readonly guests: { isBusy(): boolean }[] = [];
  /** `adopt` and `findRole` are set only where the clients are real. */
  readonly adopt: Director['adopt'];
  readonly findRole: Director['findRole'];
  private readonly peers: RealPeers | undefined;
  private readonly flowRows: FlowRows;
  private readonly counts: { opened: number; closed: number; readonly passes: number[] };
  /** By packet: whether a conversation begins and ends there. */
  private readonly opens: Uint8Array;
  private readonly closes: Uint8Array;
  private readonly watched: Set<DatagramConnection> = new Set();
  private isWatching: boolean = false;

  constructor(
    readonly profile: ReactingProfile,
    traffic: Traffic,
    network: Network,
    private readonly settings: ReactingSettings,
  ) {
    const { prepared, longestFrame } = profile;
    const { simulation, packets, templates } = prepared;
    const { selection, only, anyPort = false } = settings;
    const lastsUntil = only === 'server' ? traffic.begin + traffic.duration : 0;
    this.clock = network.clock;
    this.frames = new FlowFrames(prepared);
    this.tally = new ConnectionTally(traffic.origins, this.clock);
    this.starts = new ClockedStarts(simulation, this.clock, this.frames, this.createPass);
    this.counts = { opened: 0, closed: 0, passes: templates.map(() => 0) };
    [this.opens, this.closes] = [new Uint8Array(packets.count), new Uint8Array(packets.count)];
    forEachConversation(prepared, (_, first, last) => {
      this.opens[first] = this.closes[last] = 1;
    });
    this.feed = this.flowRows = new FlowRows(network, this, {
      seed: simulation.seed,
      longestFrame,
      only,
      anyPort,
      lastsUntil,
      keeps: selection && ((row) => this.isKept(row, selection)),
      spare: { rows: traffic.ports, bytes: traffic.ports * longestFrame },
    });
    this.rows = this.feed.rows;
    this.flights = network.isInstant ? undefined : new Flights(anyPort);
    const hasDatagrams = profile.plans.some((plan) => plan?.conversations.some(({ kind }) => kind === 'datagrams'));
    if (this.flights && hasDatagrams) network.attach(this.flights);
    if (only) this.peers = new RealPeers(this, only, lastsUntil);
    if (this.peers) network.attach(this.peers);
    if (only === 'server') [this.adopt, this.findRole] = [this.peers?.adopt, this.peers?.findRole];
    else this.starts.begin();
  }

  isBusy(): boolean {
    return this.starts.isBusy() || this.guests.some((guest) => guest.isBusy());
  }

  /** The starts are timers of the clock, and so the hosts need not ask for them. */
  nextStart(): number {
    return Number.POSITIVE_INFINITY;
  }

  start(): void {}

  flowCounts(): FlowCounts {
    return { ...this.counts, passes: [...this.counts.passes, ...this.guests.map(() => 0)] };
  }

  rowCount(): number {
    return this.flowRows.rowCount();
  }

  /** Returns the template's packet that stands for a step. */
  packetOf(step: number): number {
    const { prepared, mirrored } = this.profile;
    return step < prepared.packets.count ? step : mirrored[step - prepared.packets.count];
  }

  claimRow(row: number, pass: SendingPass): void {
    this.flowRows.flowPositions[row] = ++pass.sent;
    this.rows.batch.turn[row] = pass.drawn.turn;
  }

  startConversation(pass: Pass, index: number): void {
    const plan = pass.plan.conversations[index];
    if (plan.kind === 'tcp') {
      const connection = new TcpConnection(pass, plan);
      this.enter(pass, index, connection);
      this.feed.open(connection);
    } else {
      const connection = this.peers?.call(pass, plan) ?? new DatagramConnection(pass, plan, this);
      this.enter(pass, index, connection);
      connection.open();
    }
  }

  enter(pass: Pass, index: number, conversation: RunningConversation): void {
    pass.keep(index, conversation);
    this.tally.open(pass.drawn.template);
    if (this.isShown(pass, pass.plan.conversations[index].firstStep)) this.counts.opened++;
  }

  endConversation(pass: Pass, index: number, wasCutOff: boolean): void {
    if (!wasCutOff && this.isShown(pass, pass.plan.conversations[index].firstStep)) this.counts.closed++;
  }

  fellSilent({ drawn, count }: SendingPass): void {
    this.starts.repeat(drawn, count);
  }

  ended({ drawn, slot }: SendingPass): void {
    this.starts.close(drawn, slot);
  }

  stampRow({ pass }: FlowRowOwner, step: number): number {
    const { rows, frames } = this;
    const { batch } = rows;
    const row = batch.count;
    const captured = frames.stamp(pass, step, rows, rows.nextAt());
    batch.time[row] = this.clock.now;
    batch.step[row] = step;
    batch.port[row] = frames.port;
    batch.thread[row] = pass.drawn.thread;
    batch.flow[row] = pass.drawn.number;
    batch.slot[row] = pass.slot;
    this.claimRow(row, pass);
    return captured;
  }

  sendStamped(owner: FlowRowOwner, captured: number): void {
    this.rows.keep(this.rows.nextAt(), captured, this.frames.wireLength);
    this.feed.sendRow(owner, owner.pass.sent);
  }

  watch(connection: DatagramConnection, isOpen: boolean): void {
    if (isOpen) this.watched.add(connection);
    else this.watched.delete(connection);
    if (this.isWatching) return;
    const period = 1 / largestOf(this.profile.plans, (plan) => (plan ? LOOKS_IN_A_TIMEOUT / plan.timeout : 0));
    const fire = (): void => {
      for (const each of this.watched) each.checkTimeout(this.clock.now);
      this.isWatching = this.watched.size > 0;
      if (this.isWatching) this.clock.at(this.clock.now + period, { fire });
    };
    this.isWatching = true;
    this.clock.at(this.clock.now + period, { fire });
  }

  /** Sends a packet of a replayed flow, and counts its conversations as a replay does. */
  replay(flow: ReplayedFlow, step: number): void {
    const { counts, opens, closes } = this;
    const { spec, firstPacket } = this.profile.prepared.templates[flow.drawn.template];
    if (step === firstPacket) this.countPass(flow);
    if (flow.count === 0 && (opens[step] || closes[step]) && this.isShown(flow, step)) {
      counts.opened += opens[step];
      counts.closed += spec.limit === undefined ? closes[step] : opens[step];
    }
    // A real peer sends its own packets.
    const side = this.profile.steps.flags[step] & STEP.fromClient ? 'client' : 'server';
    if (side === (this.settings.only ?? side)) this.sendStamped(flow, this.stampRow(flow, step));
  }

  private readonly createPass = (drawn: DrawnFlow, count: number, slot: number): OpenPass => {
    const plan = this.profile.plans[drawn.template];
    const pass = plan ? new Pass(this, plan, drawn, count, slot) : new ReplayedFlow(this, drawn, slot);
    if (plan) this.countPass(pass);
    return pass;
  };

  private countPass(pass: SendingPass): void {
    const { template } = pass.drawn;
    if (this.isShown(pass, this.profile.prepared.templates[template].firstPacket)) this.counts.passes[template]++;
  }

  private isKept(row: number, selection: Selection): boolean {
    const { batch } = this.rows;
    // Probes that are left out are not sent at all.
    return batch.flow[row] === 0 || selection.keepsRow(batch, row, this.profile.steps);
  }

  /** Whether the rows show either side of the step's conversation. */
  private isShown(pass: SendingPass, step: number): boolean {
    const { selection } = this.settings;
    if (!selection) return true;
    return [true, false].some((fromClient) => selection.keeps(this.frames.portOf(pass, step, fromClient), fromClient));
  }
}

/** A flow that is replayed among those that react. It keeps its slot when it starts over. */
class ReplayedFlow implements SendingPass, FlowRowOwner, OpenPass, Timer {
  sent: number = 0;
  count: number = 0;
  readonly pass: SendingPass = this;
  private step: number;
  private time: number;
  private hasEnded: boolean = false;

  constructor(
    private readonly run: ReactingRun,
    readonly drawn: DrawnFlow,
    readonly slot: number,
  ) {
    this.step = run.profile.prepared.templates[drawn.template].firstPacket;
    this.time = run.clock.now;
  }

  start(): void {
    this.run.clock.at(this.time, this);
  }

  fire(): void {
    const { run, drawn } = this;
    const { templates, simulation } = run.profile.prepared;
    const { firstPacket, endPacket } = templates[drawn.template];
    if (!run.starts.mayGoOn(drawn, this.time, this.step === firstPacket)) this.cutOff();
    if (this.hasEnded) return;
    run.replay(this, this.step);
    if (this.step + 1 < endPacket) {
      this.time += simulation.timetable.gap[this.step++] * drawn.stretch;
    } else {
      this.time = run.starts.nextPassOf(drawn, this.time);
      [this.step, this.sent] = [firstPacket, 0];
      this.count++;
    }
    if (this.time === NEVER) this.cutOff();
    else run.clock.at(this.time, this);
  }

  cutOff(): void {
    if (!this.hasEnded) this.run.ended(this);
    this.hasEnded = true;
  }

  readTuple(tuple: FiveTuple): void {
    this.run.frames.readTuple(this, this.step, tuple);
  }
}

// What TCP and UDP hosts have in common: time, waits for the peer, and the way in which a connection ends.
import { Random, STREAM } from '../base/random.js';
import { FLAG } from '../tcp/segment.js';
import { earlierTick, TICKS_PER_SECOND, tickAfter, tickAt } from '../tcp/tcb.js';
import type { Failure } from '../traffic/connections.js';
import { LINE_OVERHEAD } from '../wire/ethernet.js';
import { type Connection, LIFE, type RunningScript } from './connection.js';
import type { Departure } from './departures.js';
import type { Heading, Sender } from './headers.js';
import { type Action, Interpreter, STAGE, Waking } from './interpreter.js';
import type { Packet } from './packet.js';
import type { Payload } from './payload.js';
import type { Role, Send } from './script.js';
import type { Site } from './site.js';

/** A host's line has 10 Gbit/s. */
const SECONDS_PER_BYTE: number = 8 / 10e9;
/** A real peer that has been quiet for so many ticks has said all that it will. */
const QUIET_TICKS: number = 200;
/** A longer timeout is as good as none. It is in seconds. */
const LONGEST_TIMEOUT: number = 1e9;

/** The bits of `Host.marks`. `heard` says that something has come since the last send. */
export const IS = { client: 1, ended: 2, blocking: 4, heard: 8, resetting: 16, proxied: 32, shelved: 64 } as const;

export abstract class Host extends Interpreter implements RunningScript, Sender {
  readonly heading: Heading;
  readonly source: number;
  readonly destination: number;
  readonly ports: number;
  /** The other end, once the server has heard the call. A real peer has none. Nothing that is sent depends on it. */
  peer: Host | undefined = undefined;
  marks: number;
  /** The bytes or datagrams that have come, and that no command has taken yet. */
  protected count: number = 0;
  /** The count that the script waits for, or 0. */
  private awaited: number = 0;
  private progressTick: number;

  /** `number` is its entry in the site's table. */
  constructor(
    protected readonly site: Site<Host>,
    readonly number: number,
    public connection: Connection,
    role: Role,
    isClient: boolean,
    sender: Sender,
  ) {
    super(role);
    this.heading = sender.heading;
    this.source = sender.source;
    this.destination = sender.destination;
    this.ports = sender.ports;
    this.marks = (isClient ? IS.client : 0) | (role.startsBlocking ? IS.blocking : 0);
    this.progressTick = tickAt(site.now);
  }

  /** A client begins, or a server that will be given its call next. */
  abstract start(): void;
  /** Takes a packet of its own. The site's time is set. */
  abstract receive(packet: Packet): void;
  /** Lets the script go on and the packets go out, after anything has happened. */
  protected abstract proceed(): void;
  /** Acts on the deadlines that have come. */
  protected abstract expire(): void;
  /** Returns the tick of its next deadline, or 0. */
  protected abstract nextTick(): number;
  /** Stops at once, and tells the peer if it can. */
  protected abstract abort(): void;
  /** Returns the seconds for which a connection that has ended stays for packets that may still come. */
  protected abstract lingering(): number;
  /** Returns what a timeout means now. */
  protected abstract silence(): Failure;

  get isClient(): boolean {
    return this.is(IS.client);
  }

  is(mark: number): boolean {
    return (this.marks & mark) !== 0;
  }

  resume(): void {
    const { clock, table } = this.site;
    if (this.stage !== STAGE.sleeping || this.connection.life !== LIFE.open) return;
    clock.at(clock.now, new Waking(this, Math.max(clock.now, table.freeAt[this.number])));
  }

  wake({ time }: Waking): void {
    if (this.stage !== STAGE.sleeping || this.connection.life !== LIFE.open) return;
    this.site.now = time;
    this.stage = STAGE.running;
    this.noteProgress();
    this.proceed();
  }

  ring(): void {
    if (this.connection.life !== LIFE.open) return;
    const { site, peer } = this;
    site.now = site.clock.now + this.role.delay;
    if (this.stage === STAGE.sleeping || peer?.stage === STAGE.sleeping) this.noteProgress();
    if (tickAt(site.now) >= this.lastTick()) {
      if (this.haveAllEnded()) this.conclude();
      else this.giveUp();
    } else {
      this.expire();
      this.proceed();
    }
  }

  /** Returns what a `send` of this connection's scripts sends. */
  payloadOf({ payload }: Send): Payload {
    const found = typeof payload === 'number' ? this.connection.ownPayload?.(payload) : payload;
    if (!found) throw new Error('A script names a payload that its connection lacks.');
    return found;
  }

  /** Says whether bytes agree with the start of what its script sends, as far as both go. */
  beginsWith(bytes: Uint8Array): boolean {
    let done = 0;
    for (const send of this.role.script.sends) {
      const payload = this.payloadOf(send);
      const part = Math.min(bytes.length - done, payload.length);
      if (!payload.part(0, part).isAt(bytes, done)) return false;
      done += part;
      if (done === bytes.length || !send.continues) return true;
    }
    return false;
  }

  /** Does the actions that are the same for all hosts. */
  protected act(action: Action): boolean {
    const { site, connection } = this;
    switch (action.name) {
      case 'receive':
        return this.take(action.amount, action.clears === true);
      case 'setBlocking':
        this.marks = action.isBlocking ? this.marks | IS.blocking : this.marks & ~IS.blocking;
        break;
      case 'pause':
        this.sleepUntil(site.now + action.seconds * (connection.pauseFactor?.() ?? 1));
        break;
      case 'pauseRandomly':
        this.sleepUntil(site.now + action.least + (action.most - action.least) * this.draw());
        break;
      case 'signal': {
        const { now } = site;
        this.stage = STAGE.sleeping;
        if (!connection.signal?.(this, action.value, now) && this.stage === STAGE.sleeping) this.stage = STAGE.running;
        site.now = now;
      }
    }
    return true;
  }

  protected now(): number {
    return this.site.now;
  }

  protected giveUpLoop(): void {
    this.connection.loops?.(this);
    this.giveUp();
  }

  /** Takes from the count, and says whether the wait for that is over. */
  protected take(amount: number, clears: boolean): boolean {
    const isEnough = this.count >= amount;
    this.awaited = isEnough || this.isPeerReal() ? 0 : amount;
    if (!isEnough && !(this.isPeerReal() && this.hasPeerFinished())) return false;
    this.count = isEnough && !clears ? this.count - amount : 0;
    return true;
  }

  protected mayGoOn(): boolean {
    return this.count >= this.awaited;
  }

  /** Says whether a real peer has said all that it will say for now. */
  protected hasPeerFinished(): boolean {
    return this.is(IS.heard) && this.isPeerQuiet();
  }

  protected isPeerQuiet(): boolean {
    return tickAt(this.site.now) > this.progressTick + QUIET_TICKS;
  }

  protected isPeerReal(): boolean {
    return this.site.options.only !== undefined;
  }

  /** A real peer may have said more than the script knows, which must not count as its next answer. */
  protected noteSend(): void {
    if (this.isPeerReal() && this.is(IS.heard)) this.count = 0;
    this.marks &= ~IS.heard;
  }

  protected noteProgress(): void {
    this.progressTick = tickAt(this.site.now);
  }

  /** Counts what has come: `amount` for the script, and `bytes` of payload. */
  protected noteDelivery(amount: number, bytes: number): void {
    const { connection, site } = this;
    this.count += amount;
    this.marks |= IS.heard;
    this.noteProgress();
    if (this.isClient) connection.firstByteAt ??= site.now;
    connection.received?.(bytes, site.now);
  }

  protected sleepUntil(time: number): void {
    if (time <= this.site.now) return;
    this.stage = STAGE.sleeping;
    this.site.clock.at(time - this.role.delay, new Waking(this, time));
  }

  /** Gives a departure its IP id and its place on the host's line. */
  protected depart(departure: Departure<Host>, transportHeader: number, isRetransmission: boolean): void {
    const { table, departures, now } = this.site;
    const { number } = this;
    const { values: ids, freeAt } = table;
    const time = Math.max(now, freeAt[number]);
    departure.describe(ids[number], transportHeader, isRetransmission);
    freeAt[number] = time + (departure.frameLength() + LINE_OVERHEAD) * SECONDS_PER_BYTE;
    departure.time = time;
    // A SYN does not use its id up, so that a server behind a NAT can tell each of them by it.
    if (!(departure.flags & FLAG.syn)) ids[number] = (ids[number] + 1) & 0xffff;
    departures.add(departure);
  }

  /** The host has done all that it will do of its own accord. */
  protected end(failure?: Failure): void {
    const { connection, site } = this;
    if (this.is(IS.ended)) return;
    this.marks |= IS.ended;
    this.stage = STAGE.left;
    this.noteProgress();
    connection.failure ??= failure;
    connection.finishedAt = Math.max(connection.finishedAt ?? 0, site.now);
    if (this.isClient && connection.clientEnded) site.clock.at(site.now, { fire: () => connection.clientEnded?.() });
  }

  /** Ends the connection if all is done, and else sets the alarm. Each `proceed` ends with this. */
  protected settle(): void {
    if (this.connection.life !== LIFE.open) return;
    if (this.haveAllEnded() && this.lingering() === 0) {
      this.conclude();
      return;
    }
    const isListening = this.isPeerReal() && this.stage === STAGE.running && !this.isPeerQuiet();
    const tick = earlierTick(this.nextTick(), isListening ? this.progressTick + QUIET_TICKS + 1 : 0);
    // Progress only moves the last tick later, so an alarm that is set already serves for it.
    const isWatched = this.site.hasAlarm(this.number) && !this.is(IS.ended);
    const first = isWatched ? tick : earlierTick(tick, this.lastTick());
    if (first !== 0) this.site.setAlarm(this.number, first, this.role.delay);
  }

  /** A client that has ended well still waits for its call to reach a server of ours. */
  private haveAllEnded(): boolean {
    if (!this.is(IS.ended)) return false;
    if (this.peer) return this.peer.is(IS.ended);
    return !this.isClient || this.isPeerReal() || this.connection.failure !== undefined;
  }

  /** Returns the tick at which the connection is over, unless something happens before. */
  private lastTick(): number {
    const patience = this.haveAllEnded() ? this.lingering() : Math.min(this.role.timeout, LONGEST_TIMEOUT);
    return tickAfter(Math.max(this.progressTick, this.peer?.progressTick ?? 0) / TICKS_PER_SECOND + patience);
  }

  private giveUp(): void {
    const { peer, connection, site } = this;
    const client = this.isClient || !peer ? this : peer;
    if (connection.roleOf(false).script.commands.at(0)?.name !== 'ignore') connection.failure ??= client.silence();
    for (const host of [this, peer]) {
      if (!host || host.is(IS.ended)) continue;
      host.abort();
      host.end();
    }
    connection.finishedAt = Math.max(connection.finishedAt ?? 0, site.now);
    this.conclude();
  }

  private conclude(): void {
    const { site, peer } = this;
    const { freeAt } = site.table;
    if (this.connection.life !== LIFE.open) return;
    this.connection.life = LIFE.over;
    const time = Math.max(this.connection.finishedAt ?? 0, freeAt[this.number], peer ? freeAt[peer.number] : 0);
    site.clock.at(time, this);
  }

  /** The connection is over, and its last packet has left. */
  fire(): void {
    this.site.release(this);
  }

  /** It depends on this host alone, so that a shard draws what the whole run does. */
  private draw(): number {
    const { flow, thread } = this.connection;
    const stream = this.isClient ? STREAM.clientPauses : STREAM.serverPauses;
    const part = Math.imul(flow, 0x1_0001) ^ Math.imul(this.countDraw(), 0x85eb_ca77);
    return new Random(this.site.options.seed, stream, thread, part).uniform();
  }
}

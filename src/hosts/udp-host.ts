// A script on top of UDP. Nothing is tried again.
import { tickAfter } from '../tcp/tcb.js';
import type { Failure } from '../traffic/connections.js';
import { UDP } from '../wire/udp.js';
import { PayloadWrite } from './departures.js';
import { Host, IS } from './host.js';
import { type Action, PAUSE_ROUNDING, STAGE, type Waking } from './interpreter.js';
import type { Packet } from './packet.js';
import type { Role, Send } from './script.js';

/** A send waits while the host's line is busy for longer than this, as on a full socket. It is in seconds. */
const LONGEST_BACKLOG: number = 0.001;
/** A connection whose hosts have ended waits so many seconds for datagrams that have not reached the server. */
const LINGERING: number = 3;

export function isIntactDatagram(packet: Packet): boolean {
  const { view, transportAt, end } = packet;
  if (view.getUint16(transportAt + UDP.length) !== end - transportAt) return false;
  return view.getUint16(transportAt + UDP.checksum) === 0 || packet.isIntact();
}

export class UdpHost extends Host {
  /** These count datagrams. */
  sent: number = 0;
  private heard: number = 0;
  private idleLimit: number = Number.POSITIVE_INFINITY;
  private onlyReceivingCounts: boolean = false;
  private idleSince: number = 0;
  /** A pause that a restart has cut short must not end a later one. */
  private wakesAt: number = Number.NaN;

  start(): void {
    this.idleLimit = this.role.idleLimit ?? Number.POSITIVE_INFINITY;
    this.onlyReceivingCounts = false;
    this.idleSince = this.site.now;
    this.run();
    if (this.isClient) this.proceed();
  }

  /** A server that has ended begins anew, for the datagram that it will be given next. */
  restart(role: Role): void {
    this.load(role);
    this.marks &= ~IS.ended;
    this.count = 0;
    this.start();
  }

  hasEnded(): boolean {
    this.expire();
    return this.is(IS.ended);
  }

  receive(packet: Packet): void {
    const { connection, site } = this;
    this.heard++;
    this.expire();
    connection.connectedAt ??= site.now;
    this.idleSince = site.now;
    this.noteDelivery(1, packet.end - packet.transportAt - UDP.headerLength);
    this.proceed();
  }

  override wake(waking: Waking): void {
    if (!Number.isNaN(this.wakesAt) && waking.time !== this.wakesAt) return;
    this.wakesAt = Number.NaN;
    this.site.now = waking.time;
    this.expire();
    if (this.is(IS.ended)) this.settle();
    else super.wake(waking);
  }

  protected proceed(): void {
    this.run();
    this.settle();
  }

  protected override act(action: Action): boolean {
    switch (action.name) {
      case 'send':
        this.send(action);
        return true;
      case 'limitIdle':
        this.idleLimit = action.seconds;
        this.onlyReceivingCounts = action.onlyReceivingCounts;
        this.idleSince = this.site.now;
        return true;
      case 'leave':
      case 'refuse':
      case 'ignore':
        this.end();
        return true;
      default:
        return super.act(action);
    }
  }

  protected override sleepUntil(time: number): void {
    super.sleepUntil(time);
    if (this.stage === STAGE.sleeping) this.wakesAt = time;
  }

  protected finish(): void {
    this.end();
  }

  protected sentSoFar(): number {
    return this.sent;
  }

  /** A host that falls idle while it waits has failed, if it is the client or has missed a datagram. */
  protected expire(): void {
    if (this.site.now < this.idleSince + this.idleLimit - PAUSE_ROUNDING) return;
    const isWanting = this.isClient || this.heard < ((this.peer as UdpHost | undefined)?.sent ?? 0);
    this.end(isWanting && this.stage === STAGE.running ? this.silence() : undefined);
  }

  protected nextTick(): number {
    const isLimited = !this.is(IS.ended) && this.idleLimit !== Number.POSITIVE_INFINITY;
    return isLimited ? tickAfter(this.idleSince + this.idleLimit) + 1 : 0;
  }

  protected abort(): void {}

  protected lingering(): number {
    const peer = this.peer as UdpHost | undefined;
    const isMissing = peer && (this.isClient ? peer.heard < this.sent : this.heard < peer.sent);
    return isMissing ? Math.min(LINGERING, this.role.timeout) : 0;
  }

  protected silence(): Failure {
    return this.heard === 0 ? 'no_answer' : 'timed_out';
  }

  private send(command: Send): void {
    const { departures, table, now } = this.site;
    const payload = this.payloadOf(command);
    const departure = departures.create(this);
    departure.write = new PayloadWrite(payload, true);
    departure.offset = 0;
    departure.length = payload.length;
    this.depart(departure, UDP.headerLength, false);
    this.sent++;
    this.noteSend();
    this.noteProgress();
    if (!this.onlyReceivingCounts) this.idleSince = now;
    if (table.freeAt[this.number] > now + LONGEST_BACKLOG) this.sleepUntil(table.freeAt[this.number]);
  }
}

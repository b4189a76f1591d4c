// A script on top of a TCP.
import { abort, accept, close, connect, expire, isInFlight, limitMss, nextTick, send } from '../tcp/calls.js';
import type { Write } from '../tcp/flight.js';
import { input, type Refusal } from '../tcp/input.js';
import { output, sendData } from '../tcp/output.js';
import { FLAG, type Segment } from '../tcp/segment.js';
import { LINUX_TCP } from '../tcp/settings.js';
import { HAS, STATE, Tcb, type TcpUser } from '../tcp/tcb.js';
import type { Failure } from '../traffic/connections.js';
import { TCP } from '../wire/tcp.js';
import { type Connection, LIFE } from './connection.js';
import { type Departure, PayloadWrite } from './departures.js';
import type { Sender } from './headers.js';
import { Host, IS } from './host.js';
import { type Action, STAGE } from './interpreter.js';
import type { Packet } from './packet.js';
import type { Role, Send } from './script.js';
import { fitsShelf, type Remnant, type Shelf } from './shelf.js';
import type { Site } from './site.js';

/** TIME-WAIT lasts so many timeouts where the peer is not known to have closed, in which it repeats its FIN twice. */
const TIME_WAIT_RTOS: number = 4;
const DIFFERS: number = -1;
const FIRST_SEND = { index: 0, from: 0 } as const;
/** With more hosts than this, the TCPs are shelved between their events. With fewer, that would only cost time. */
export const CROWD: number = 32_768;

/** What a TCP host needs of its site besides. */
export interface TcpSite extends Site<Host> {
  /** The segment of the packet that has arrived. */
  readonly incoming: Segment;
  readonly shelf: Shelf;
  /** Returns the role of a server that has awaited these bytes, and joins it with its client if that is still to do. */
  chooseRole(server: Host, packet: Packet, firstBytes: Uint8Array): Role | undefined;
}

export class TcpHost extends Host implements TcpUser {
  declare protected readonly site: TcpSite;
  private block: Tcb | Remnant;
  /** The first of the peer's sends that has not arrived whole, and its offset in the stream. */
  private arriving: { readonly index: number; readonly from: number } = FIRST_SEND;

  constructor(
    site: TcpSite,
    number: number,
    connection: Connection,
    role: Role,
    isClient: boolean,
    sender: Sender,
    iss: number,
  ) {
    super(site, number, connection, role, isClient, sender);
    this.block = new Tcb(this, role.tcp ?? LINUX_TCP, iss);
  }

  /** It is good until the next `proceed` of either end has ended. */
  get tcb(): Tcb {
    if (this.is(IS.shelved)) this.unshelve();
    return this.block as Tcb;
  }

  start(): void {
    const { tcb, site, role } = this;
    const opening = role.script.commands.at(0)?.name;
    if (this.isClient) {
      connect(tcb, site.now);
    } else if (opening === 'refuse' || opening === 'ignore') {
      tcb.irs = site.incoming.seq;
      if (opening === 'refuse') input(tcb, site.incoming, site.now);
      this.end();
    } else {
      accept(tcb, site.incoming, site.now);
      if (role.awaitsBytes) this.stage = STAGE.unchosen;
    }
    this.proceed();
  }

  receive(packet: Packet): void {
    const { incoming, trustsArrivals } = this.site;
    if (trustsArrivals || this.check(packet, incoming)) this.hear(incoming, packet);
  }

  /** Takes a sound segment. The site's time is set. Only a server that is still unchosen needs the packet. */
  hear(segment: Segment, packet?: Packet): void {
    const { tcb, site } = this;
    if (tcb.state === STATE.closed && this.role.script.commands.at(0)?.name === 'ignore') return;
    const { sndUna } = tcb;
    const received = tcb.received();
    const hadFin = tcb.hasPeersFin();
    const refusal = input(tcb, segment, site.now);
    if (refusal !== undefined) {
      this.end(this.isExpected(refusal) ? undefined : refusal);
    } else if (tcb.state !== STATE.closed) {
      const bytes = tcb.received() - received;
      if (this.stage === STAGE.unchosen && packet) this.choose(packet, Math.min(bytes, segment.length));
      if (bytes > 0) this.noteDelivery(bytes, bytes);
      else if (tcb.sndUna > sndUna || tcb.hasPeersFin() !== hadFin) this.noteProgress();
      if (sndUna === 0 && tcb.sndUna > 0 && (this.isClient || this.isPeerReal()))
        this.connection.connectedAt = site.now;
    }
    this.proceed();
  }

  /** Takes an ICMP error that quotes `seq`. It states the path's `mtu`, or else that the server cannot be reached. */
  receiveError(seq: number, mtu: number | undefined): void {
    const { tcb } = this;
    if (!isInFlight(tcb, seq)) return;
    if (mtu !== undefined) {
      limitMss(tcb, mtu - this.heading.overhead() - TCP.headerLength);
    } else if (tcb.state === STATE.synSent) {
      this.abort();
      this.end(this.isExpected('refused') ? undefined : 'refused');
    }
    this.proceed();
  }

  outgoing(): Segment {
    return this.site.departures.create(this);
  }

  transmit(segment: Segment, write: Write | undefined, offset: number, isRetransmission: boolean): void {
    const departure = segment as Departure<Host>;
    departure.write = write as PayloadWrite | undefined;
    departure.offset = offset;
    this.depart(departure, segment.headerLength(), isRetransmission);
  }

  protected proceed(): void {
    const { tcb } = this;
    if (this.stage === STAGE.sending && this.hasRoomToSend()) this.stage = STAGE.running;
    if (this.stage === STAGE.running && this.mayGoOn()) this.run();
    // A peer that is owed an ACK is not at rest.
    const isAnswering = tcb.has(HAS.ackDue) || tcb.delayedAckTick !== 0;
    output(tcb, this.site.now);
    if (tcb.flight === undefined) {
      if (this.stage === STAGE.left || tcb.state === STATE.timeWait || tcb.state === STATE.closed) this.end();
      if (!isAnswering || tcb.hasPeersFin()) this.resetIfStuck();
    }
    this.settle();
    if (this.site.table.count <= CROWD) return;
    this.shelve();
    (this.peer as TcpHost | undefined)?.shelve();
  }

  protected override act(action: Action): boolean {
    const { tcb } = this;
    switch (action.name) {
      case 'send':
        this.send(action);
        return true;
      case 'expect':
        return this.expect(action.send);
      case 'connect':
        return tcb.isSynchronized();
      case 'flush':
        return tcb.unacknowledged() === 0;
      case 'awaitFin':
        return tcb.hasPeersFin() || (this.isPeerReal() && tcb.isSynchronized() && this.isPeerQuiet());
      case 'close':
        close(tcb, this.site.now);
        return true;
      case 'reset':
        // What was queued without blocking has left as far as the windows allow.
        sendData(tcb, this.site.now);
        this.marks |= IS.resetting;
        this.abort();
        this.end();
        return true;
      case 'leave':
        this.leave();
        return true;
      default:
        return super.act(action);
    }
  }

  protected finish(): void {
    this.stage = STAGE.closing;
    close(this.tcb, this.site.now);
  }

  protected sentSoFar(): number {
    return this.tcb.written;
  }

  protected expire(): void {
    const { connection, site } = this;
    if (!expire(this.tcb, site.now)) return;
    connection.timeouts++;
    connection.timedOut?.(site.now);
  }

  protected nextTick(): number {
    return nextTick(this.tcb);
  }

  protected abort(): void {
    abort(this.tcb, this.site.now);
  }

  /** Where both ends are ours and talk directly, the one that has closed last will send nothing again. */
  protected lingering(): number {
    const waits = this.tcb.state === STATE.timeWait || (this.peer as TcpHost | undefined)?.tcb.state === STATE.timeWait;
    return waits && (!this.peer || this.is(IS.proxied)) ? TIME_WAIT_RTOS * this.tcb.rto() : 0;
  }

  protected silence(): Failure {
    return this.connection.connectedAt === undefined ? 'no_answer' : 'timed_out';
  }

  protected override hasPeerFinished(): boolean {
    return this.tcb.hasPeersFin() || super.hasPeerFinished();
  }

  /** A server that has changed its role keeps its first settings, which the shelf would not give back. */
  private shelve(): void {
    if (this.is(IS.shelved) || this.connection.life !== LIFE.open) return;
    const { tcb } = this;
    if (tcb.settings !== this.role.tcp || !fitsShelf(tcb)) return;
    this.block = this.site.shelf.put(this.number, tcb);
    this.marks |= IS.shelved;
  }

  private unshelve(): void {
    this.block = this.site.shelf.take(this.number, this.block as Remnant, this, this.role.tcp ?? LINUX_TCP);
    this.marks &= ~IS.shelved;
  }

  private send(command: Send): void {
    const payload = this.payloadOf(command);
    send(this.tcb, new PayloadWrite(payload, command.continues !== true), payload.length);
    this.noteSend();
    if (command.continues !== true && !this.hasRoomToSend()) this.stage = STAGE.sending;
  }

  private hasRoomToSend(): boolean {
    return this.tcb.unacknowledged() < (this.is(IS.blocking) ? 1 : this.tcb.settings.sendBuffer);
  }

  private expect(last: number): boolean {
    const sends = this.peersSends();
    let amount = 0;
    for (let index = this.role.script.expectedBefore[this.at]; index <= last; index++)
      amount += this.payloadOf(sends[index]).length;
    return this.take(amount, false);
  }

  private leave(): void {
    const { tcb } = this;
    this.stage = STAGE.left;
    if (tcb.delayedAckTick !== 0) tcb.flags |= HAS.ackDue;
    if (tcb.state === STATE.synSent && tcb.unacknowledged() === 0) tcb.flight = undefined;
  }

  private peersSends(): readonly Send[] {
    return this.connection.roleOf(!this.isClient).script.sends;
  }

  /** A server that has awaited its first bytes has got so many. One that is to speak first need not wait for any. */
  private choose(packet: Packet, length: number): void {
    const { tcb, site } = this;
    const speaksFirst = this.is(IS.proxied) && tcb.isSynchronized() && this.role.script.speaksFirst;
    if (length === 0 && !tcb.hasPeersFin() && !speaksFirst) return;
    const start = packet.end - site.incoming.length;
    const role = site.chooseRole(this, packet, packet.bytes.subarray(start, start + length));
    if (role) {
      this.load(role);
      this.marks = role.startsBlocking ? this.marks | IS.blocking : this.marks & ~IS.blocking;
      if (!site.trustsArrivals && length > 0 && this.comparesArrivals() && this.compare(packet, 0, length) === DIFFERS)
        this.connection.failure ??= 'wrong_bytes';
    } else {
      this.abort();
      this.end('refused');
    }
  }

  /** Says whether the checksums hold. Bytes that are as expected have a sum that is known already. */
  private check(packet: Packet, segment: Segment): boolean {
    const { tcb } = this;
    const { length } = segment;
    const ahead = tcb.peersNumber(segment.seq) - tcb.rcvNxt;
    const isNew = length > 0 && ahead >= 0 && ahead < tcb.rcvWnd && !(segment.flags & (FLAG.syn | FLAG.reset));
    if (!isNew || tcb.state <= STATE.synSent || tcb.hasPeersFin() || !this.comparesArrivals()) return packet.isIntact();
    const sum = this.compare(packet, tcb.received() + ahead, length);
    if (sum !== DIFFERS) return packet.isIntact(packet.end - length, sum);
    if (!packet.isIntact()) return false;
    this.connection.failure ??= 'wrong_bytes';
    return true;
  }

  private comparesArrivals(): boolean {
    return this.role.compares === true && this.peer !== undefined && this.stage !== STAGE.unchosen;
  }

  /** Returns the sum of the packet's payload if it is what the peer's script has at `offset` in its stream. */
  private compare(packet: Packet, offset: number, length: number): number {
    const sends = this.peersSends();
    const at = packet.end - this.site.incoming.length;
    const received = Math.min(offset, this.tcb.received());
    let sum = 0;
    let done = 0;
    for (let { index, from } = this.arriving; done < length; index++) {
      if (index === sends.length) return DIFFERS;
      const payload = this.payloadOf(sends[index]);
      const start = offset + done - from;
      const part = Math.min(length - done, payload.length - start);
      from += payload.length;
      if (from <= received) this.arriving = { index: index + 1, from };
      if (part <= 0) continue;
      const expected = payload.part(start, part);
      if (!expected.isAt(packet.bytes, at + done)) return DIFFERS;
      sum = expected.addedTo(sum, done);
      done += part;
    }
    return sum;
  }

  /** A RST is no failure if a script asked for it, or if all has been said. */
  private isExpected(refusal: Refusal): boolean {
    if (refusal === 'refused') return this.connection.roleOf(false).script.commands.at(0)?.name === 'refuse';
    const isThrough = this.stage >= STAGE.closing || (this.isPeerReal() && this.waitsAt() === 'awaitFin');
    return this.peer?.is(IS.resetting) === true || (isThrough && this.tcb.unacknowledged() === 0);
  }

  private waitsAt(): string | undefined {
    return this.stage === STAGE.running ? this.role.script.commands[this.at].name : undefined;
  }

  /** All that it has sent is acknowledged, and it will send no more until the peer does. */
  private isAtRest(): boolean {
    return !this.tcb.flight && this.tcb.isSynchronized() && this.stage !== STAGE.sleeping;
  }

  /** A script waits for ever if the peer has closed, or is at rest too. The waiting end resets, the client if both wait. */
  private resetIfStuck(): void {
    const peer = this.peer as TcpHost | undefined;
    if (!peer || !this.isAtRest()) return;
    let waiter: TcpHost | undefined = this.stage === STAGE.running ? this : undefined;
    if (!waiter || !this.tcb.hasPeersFin()) {
      if (!peer.isAtRest() || this.is(IS.proxied)) return;
      if (peer.stage === STAGE.running && (peer.isClient || !waiter)) waiter = peer;
    }
    if (!waiter) return;
    this.connection.stuck?.(waiter);
    waiter.abort();
    waiter.end('reset');
  }
}

// A template's conversation of datagrams in one flow. Its frames are the replay's, sent when the hosts have heard enough.
import type { Timer } from '../../net/clock.js';
import type { SentRows } from '../../net/sent-rows.js';
import { type ConnectionOutcome, NO_TIME } from '../../traffic/connections.js';
import type { FiveTuple } from '../../traffic/five-tuple.js';
import {
  Flight,
  type Flights,
  isSameSource,
  outerIpOf,
  redirect,
  redirectError,
  type Source,
  sourceOf,
  type Translation,
} from './flights.js';
import type { FlowRowOwner, Pass, RunningConversation } from './pass.js';
import type { DatagramPlan } from './plan.js';
import type { Datagram } from './read-datagrams.js';

/** What the datagram connections of a run share. */
export interface DatagramNetwork {
  readonly rows: SentRows;
  /** Undefined where every frame arrives as it is sent. */
  readonly flights: Flights | undefined;
  /** Writes a packet of the owner's flow into the rows, and returns how many bytes that is. */
  stampRow(owner: FlowRowOwner, step: number): number;
  /** Sends what `stampRow` wrote. */
  sendStamped(owner: FlowRowOwner, captured: number): void;
  /** Has `checkTimeout` called now and then, until the connection says that it has ended. */
  watch(connection: DatagramConnection, isOpen: boolean): void;
}

/** One sending of a datagram. As a timer, it sends one fragment each time that it fires. */
class Sending extends Flight implements Timer {
  fragmentsSent: number = 0;

  constructor(
    private readonly connection: DatagramConnection,
    readonly datagram: Datagram,
  ) {
    super();
  }

  fire(): void {
    this.connection.sendFragment(this);
  }

  arrive(): void {
    this.connection.hear(this);
  }
}

export class DatagramConnection implements FlowRowOwner, RunningConversation {
  protected readonly startedAt: number;
  protected hasEnded: boolean = false;
  /** These count datagrams: those that wait for their timers, those that left, and those that arrived. */
  protected scheduled: number = 0;
  protected sent: number = 0;
  private heard: number = 0;
  /** A bit for each side: something of it has arrived, and its last datagram has. */
  private heardSides: number = 0;
  private finishedSides: number = 0;
  /** How many of the datagrams that the next answer needs have arrived. */
  private heardInTurn: number = 0;
  private isSilent: boolean = false;
  private firstByteAt: number = Number.NaN;
  private lastHeardAt: number = Number.NaN;
  private lastProgress: number;
  private onTheirWay: Set<Sending> | undefined = undefined;
  /** Where the opener sent from. */
  private sentFrom: Source | undefined = undefined;
  /** Undefined while the opener is heard from where it sent. */
  protected translation: Translation | undefined = undefined;

  constructor(
    readonly pass: Pass,
    readonly plan: DatagramPlan,
    protected readonly network: DatagramNetwork,
  ) {
    this.startedAt = this.lastProgress = pass.passes.clock.now;
  }

  open(): void {
    if (this.network.flights) this.network.watch(this, true);
    this.schedule(this.plan.dialogue.opening, this.startedAt);
  }

  readTuple(tuple: FiveTuple): void {
    this.pass.passes.frames.readTuple(this.pass, this.plan.firstStep, tuple);
  }

  cutOff(): void {
    this.end('cut_off');
  }

  /** Where the sides take turns, a loss ends it even while a datagram waits for a conversation that needs the lost one. */
  checkTimeout(now: number): void {
    const hasLoss = this.plan.dialogue.style === 'turns' && (this.onTheirWay?.size ?? 0) > 0;
    if ((this.scheduled === 0 || hasLoss) && now - this.lastProgress >= this.pass.plan.timeout)
      this.end(this.outcome());
  }

  sendFragment(sending: Sending): void {
    if (this.hasEnded) return;
    const { pass, network } = this;
    const { clock } = pass.passes;
    const { datagram } = sending;
    const packet = datagram.packets[sending.fragmentsSent++];
    const following = datagram.packets.at(sending.fragmentsSent);
    sending.isWhollySent = following === undefined;
    const captured = network.stampRow(this, packet.step);
    if (network.flights) this.follow(sending, captured, network.flights);
    if (following) {
      clock.at(this.after(following.time - packet.time), sending);
    } else {
      this.scheduled--;
      this.noteSent(datagram);
    }
    // This comes last, since a device without delay delivers the frame while it is being sent.
    network.sendStamped(this, captured);
    if (!following && !(network.flights && this.awaitsArrivals())) this.hear(sending);
  }

  hear(sending: Sending): void {
    this.onTheirWay?.delete(sending);
    if (sending.datagram.side === this.plan.dialogue.opener && sending.heardFrom) this.learn(sending.heardFrom);
    this.noteHeard(sending.datagram, sending.datagram.payloadBytes);
  }

  /** A real peer does not tell what it has heard. */
  protected awaitsArrivals(): boolean {
    return true;
  }

  protected schedule(datagram: Datagram, time: number): void {
    const { pass } = this;
    const sending = new Sending(this, datagram);
    const gate = pass.plan.order.gateBefore(datagram);
    this.scheduled++;
    if (gate === undefined) pass.passes.clock.at(time, sending);
    else pass.waitAt(gate, time, sending);
  }

  protected noteSent(datagram: Datagram): void {
    const { pass } = this;
    const { datagrams, style, isOneWay } = this.plan.dialogue;
    this.lastProgress = pass.passes.clock.now;
    if (datagram.next) this.schedule(datagram.next, this.after(datagram.next.delay));
    pass.reach(pass.plan.order.milestoneOf('sent', datagram), this.lastProgress);
    // Senders that expect no answer do not learn of a loss, and so a repeating flow does not wait for them.
    if (++this.sent === datagrams.length && (isOneWay || style === 'streams')) this.fallSilent();
  }

  protected noteHeard(datagram: Datagram, bytes: number): void {
    const { pass } = this;
    const { dialogue } = this.plan;
    const { now } = pass.passes.clock;
    const { side, answer } = datagram;
    const isFirst = (this.heardSides & (1 << side)) === 0;
    this.lastHeardAt = this.lastProgress = now;
    this.heard++;
    this.heardSides |= 1 << side;
    if (datagram.isLastOfItsSide) this.finishedSides |= 1 << side;
    pass.passes.tally.deliver(pass.drawn.template, bytes);
    if (isFirst && side !== dialogue.opener) this.firstByteAt = now;
    if (isFirst && side === dialogue.opener && dialogue.greeting) {
      const ownTime = this.startedAt + dialogue.greeting.delay * pass.drawn.stretch;
      this.schedule(dialogue.greeting, Math.max(ownTime, this.after(dialogue.path.answerDelay)));
    }
    if (answer && (answer.needs === 1 || ++this.heardInTurn === answer.needs)) {
      this.heardInTurn = 0;
      this.schedule(answer, this.after(answer.delay));
    }
    pass.reach(pass.plan.order.milestoneOf('heard', datagram), now);
    const hasStreamEnded = dialogue.style === 'streams' && this.finishedSides === this.sendingSides();
    if (this.heard === dialogue.datagrams.length || hasStreamEnded) this.end('completed');
  }

  /** Notes where the opener was heard from, so that answers and ICMP errors go there. */
  private learn(heard: Source): void {
    const { sentFrom: sent, pass } = this;
    if (!sent || isSameSource(heard, this.translation?.heard ?? sent)) return;
    this.translation = { sent, heard };
    const translations = this.network.flights?.translations;
    if (this.plan.dialogue.isQuoted) translations?.set(pass, [this.translation, ...(translations.get(pass) ?? [])]);
  }

  /** Streams bear loss, as long as each side was heard at all. */
  private outcome(): ConnectionOutcome {
    const wasAnswered = this.heardSides === this.sendingSides();
    if (!wasAnswered) return 'no_answer';
    return this.plan.dialogue.style === 'streams' ? 'completed' : 'timed_out';
  }

  private sendingSides(): number {
    const { isOneWay, opener } = this.plan.dialogue;
    return (1 << opener) | (isOneWay ? 0 : 1 << (1 - opener));
  }

  private after(delay: number): number {
    return this.pass.passes.clock.now + delay * this.pass.drawn.stretch;
  }

  /** The frame is noted as it will arrive, which is before it is turned to where its receiver was heard from. */
  private follow(sending: Sending, captured: number, flights: Flights): void {
    const { rows } = this.network;
    const { frames } = this.pass.passes;
    const at = rows.nextAt();
    const ip = outerIpOf(rows.bytes, at, frames.wireLength);
    if (!ip) return;
    if (this.awaitsArrivals()) {
      flights.send(sending, rows, ip, at + captured, frames.port);
      this.onTheirWay ??= new Set();
      this.onTheirWay.add(sending);
    }
    const { side, first } = sending.datagram;
    const isOpeners = side === this.plan.dialogue.opener;
    if (isOpeners && !ip.fragment?.offset) this.sentFrom = sourceOf(rows, ip);
    if (first.sealed.quote) redirectError(rows, ip, at + captured, flights.translations.get(this.pass) ?? []);
    else if (!isOpeners && this.translation) redirect(rows, ip, this.translation);
  }

  private fallSilent(): void {
    if (!this.isSilent) this.pass.fallSilent();
    this.isSilent = true;
  }

  protected end(outcome: ConnectionOutcome): void {
    const { network, startedAt } = this;
    const { index, dialogue } = this.plan;
    this.hasEnded = true;
    if (network.flights) network.watch(this, false);
    if (this.onTheirWay) for (const sending of this.onTheirWay) network.flights?.forget(sending);
    this.fallSilent();
    this.pass.end({
      conversation: index,
      outcome,
      isEstablished: (this.heardSides & (1 << dialogue.opener)) !== 0,
      retransmitted: 0,
      timeouts: 0,
      connectTime: NO_TIME,
      firstByte: Number.isNaN(this.firstByteAt) ? NO_TIME : this.firstByteAt - startedAt,
      completionTime: outcome === 'completed' ? this.lastHeardAt - startedAt : NO_TIME,
    });
  }
}

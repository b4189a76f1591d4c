import type { Decoder } from '../input/decoder.js';
import type { Frame } from '../input/frames.js';
import { FIELD, Packet, TRAIT } from '../input/packet.js';
import { CHANGE } from '../tally/changes.js';
import { Altered } from './altered.js';
import { isFurtherCopy, isOfAnotherLane, isSuspect } from './copies.js';
import { DAMAGED, ONE_OF_SEVERAL, SKIPS_EQUAL } from './findings.js';
import { NO_EVENT } from './history.js';
import { LANE, LANE_FLAG } from './lanes.js';
import { fragmentScope, type Ledger } from './ledger.js';
import { Offloads } from './offloads.js';
import { ENTRY } from './pending.js';
import { Reassembler } from './reassembler.js';
import { Routes } from './routes.js';
import { SentFragments } from './sent-fragments.js';
import { NONE } from './slots.js';
import type { Timing } from './timing.js';

/** Finds the sent packet behind each received one. It tries the surest explanation first. */
export class Matcher {
  readonly routes: Routes;
  readonly reassembler: Reassembler;
  /** Sent frames that hold no IP packet. */
  notIp = 0;
  /** Foreign TCP segments that equal a sent one in all but the window, the flags or the options. */
  withOtherHeader = 0;
  /** An arrival has left no route, since its header may have been damaged. */
  private hasUntrusted = false;
  private readonly packet: Packet = new Packet();
  private readonly altered: Altered;
  private readonly offloads: Offloads;
  private readonly sentFragments: SentFragments;

  constructor(
    readonly ledger: Ledger,
    private readonly decoder: Decoder,
    maxDelay: number,
  ) {
    this.routes = new Routes(ledger);
    this.altered = new Altered(ledger, this.routes);
    this.offloads = new Offloads(ledger);
    this.sentFragments = new SentFragments(ledger);
    this.reassembler = new Reassembler(decoder.transport, maxDelay, ledger);
  }

  send(frame: Frame, time: number): void {
    const { packet, ledger } = this;
    if (!this.decoder.decode(frame, packet)) {
      this.notIp++;
      return;
    }
    const lane = packet.has(TRAIT.fragment) ? this.sentFragments.laneFor(packet, frame) : ledger.laneFor(packet, frame);
    ledger.send(packet, lane, frame, time);
  }

  /** `timing` has the frame's time. */
  receive(frame: Frame, timing: Timing): void {
    const { packet, reassembler } = this;
    const { tally, chooser } = this.ledger;
    chooser.timing = timing;
    if (!this.decoder.decode(frame, packet)) tally.foreign++;
    else if (!packet.has(TRAIT.fragment)) tally.foreign += this.place(packet, 0) ? 0 : 1;
    else {
      const isMatched = this.sentFragments.hasAny && this.place(packet, 0);
      if (!reassembler.add(packet, isMatched, timing.now)) return;
      if (this.place(reassembler.whole, CHANGE.fragmented)) reassembler.confirm(this.ledger.latestPart);
      else tally.foreign += reassembler.fragments - reassembler.matched;
    }
  }

  /** False for a packet that nobody sent. */
  private place(packet: Packet, findings: number): boolean {
    const { ledger, routes } = this;
    const { lanes, chooser, indexes } = ledger;
    const due = packet.has(TRAIT.fragment | TRAIT.unsound) ? NONE : ledger.forecast.find(packet);
    if (due !== NONE) {
      this.takeDue(due, packet, findings);
      return true;
    }
    const route = packet.has(TRAIT.laterFragment) ? NONE : lanes.find(packet);
    const target = route === NONE ? NONE : lanes.targetOf(route);
    const own = route !== NONE && lanes.isLane(route) ? route : NONE;
    let entry = NONE;
    if (own !== NONE && target !== NONE) {
      routes.aim(packet, own, route);
      entry = chooser.choose(indexes.exact, packet, true);
    }
    const lane = packet.has(TRAIT.laterFragment) ? fragmentScope(packet) : target || own;
    if (entry === NONE && lane !== NONE) {
      routes.aim(packet, lane, route);
      entry = chooser.choose(indexes.exact, packet, true);
    }
    // The lane that a route was given may be a little behind the true one.
    const isTooNew =
      entry !== NONE && target !== NONE && routes.guessed > 0 && chooser.timing.isFuture(ledger.pending.timeOf(entry));
    if (entry === NONE || isTooNew) return this.placeChanged(packet, lane, route, findings);
    this.takeEqual(entry, packet, route, findings);
    return true;
  }

  private takeDue(entry: number, packet: Packet, findings: number): void {
    const { ledger } = this;
    const lane = ledger.pending.laneOf(entry);
    const isSure = ledger.lanes.words[lane + LANE.pending] === 1 || packet.has(TRAIT.tcp);
    this.routes.learn(entry, packet, lane);
    ledger.remember(entry, packet);
    ledger.arrive(entry, packet, lane, isSure ? findings : findings | ONE_OF_SEVERAL);
  }

  /** For the chooser's last choice among equal packets. */
  private takeEqual(entry: number, packet: Packet, route: number, findings: number): void {
    const { ledger } = this;
    const { chooser, pending, lanes } = ledger;
    const { older, timing } = chooser;
    if (this.isGuessed(entry) || isSuspect(ledger, entry)) {
      const event = ledger.recall(packet, route);
      if (event !== NO_EVENT && isFurtherCopy(ledger, event, entry, packet, route)) {
        ledger.repeat(event);
        return;
      }
      const isSure = event === NO_EVENT && chooser.wasAlone && !this.isGuessed(entry);
      if (isSure) timing.observeSure(timing.now - pending.timeOf(entry));
    }
    const skips =
      older !== NONE && pending.words[older + ENTRY.place] > lanes.words[pending.laneOf(entry) + LANE.newest];
    this.take(entry, packet, route, skips ? findings | SKIPS_EQUAL : findings);
  }

  /** The digest is aimed at `lane`, if there is one. */
  private placeChanged(packet: Packet, lane: number, route: number, findings: number): boolean {
    const { ledger, sentFragments } = this;
    if (route === NONE && this.takeNewlyTranslated(packet, findings)) return true;
    const needsId = !ledger.lanes.has(route, LANE_FLAG.rewritesIp);
    let entry = lane === NONE || needsId ? NONE : ledger.find('equal', packet, false);
    if (entry === NONE && lane !== NONE && packet.has(TRAIT.unsound)) entry = ledger.find('claimed', packet, needsId);
    const event = entry === NONE ? ledger.recall(packet, route) : NO_EVENT;
    if (event !== NO_EVENT) {
      entry = lane !== NONE && lane !== route ? this.routes.findTranslated(packet, needsId) : NONE;
      if (entry === NONE || !isOfAnotherLane(ledger, event, entry, packet, route)) {
        ledger.repeat(event);
      } else this.take(entry, packet, route, findings);
      return true;
    }
    if (entry !== NONE) {
      this.takeEqual(entry, packet, route, findings);
      return true;
    }
    if (sentFragments.hasAny && !packet.has(TRAIT.fragment) && sentFragments.take(packet, route, findings)) return true;
    // A damaged sequence number must not pass for an offload's cut.
    const isKnown = packet.has(TRAIT.unsound) && this.altered.findByPayload(packet, true) !== NONE;
    if (lane !== NONE && !isKnown && this.offloads.take(packet, route)) return true;
    // Few devices change the IP id, and it tells many packets apart that are otherwise equal.
    entry = this.search(packet, lane, route, true) || this.search(packet, lane, route, false);
    if (entry !== NONE) this.take(entry, packet, route, findings);
    else if (lane !== NONE && packet.has(TRAIT.tcp)) {
      this.routes.aim(packet, lane, route);
      if (ledger.find('anyHeader', packet, needsId) !== NONE) this.withOtherHeader++;
    }
    return entry !== NONE;
  }

  /** A copy would find the route that its twin has left, so a new route's first packet need not be looked for in the history. */
  private takeNewlyTranslated(packet: Packet, findings: number): boolean {
    const { chooser } = this.ledger;
    if (this.routes.learnt === 0 || this.hasUntrusted || packet.has(TRAIT.fragment | TRAIT.unsound)) return false;
    const entry = this.routes.findTranslated(packet, true);
    if (entry === NONE || !chooser.wasAlone || !chooser.isTimely(entry)) return false;
    this.take(entry, packet, NONE, findings);
    return true;
  }

  private search(packet: Packet, lane: number, route: number, needsId: boolean): number {
    const { ledger, routes, altered } = this;
    // A tuple that was sent is a translation only on a device that is known to translate.
    const mayBeTranslated = route === NONE || !ledger.lanes.isLane(route) || routes.learnt > 0;
    let entry = NONE;
    if (lane !== NONE) {
      routes.aim(packet, lane, route);
      entry = ledger.find('equal', packet, needsId) || routes.findRenumbered(packet, route, needsId);
      if (entry === NONE && packet.has(TRAIT.unsound)) entry = altered.findInLane(packet, needsId);
    }
    if (entry === NONE && mayBeTranslated) entry = routes.findTranslated(packet, needsId);
    if (entry === NONE && lane !== NONE) {
      routes.aim(packet, lane, route);
      entry = altered.findInLane(packet, needsId);
    }
    if (entry === NONE && mayBeTranslated) entry = altered.findTranslated(packet, needsId);
    return entry || altered.findByPayload(packet, needsId);
  }

  private isGuessed(entry: number): boolean {
    return this.ledger.lanes.has(this.ledger.pending.laneOf(entry), LANE_FLAG.guessed);
  }

  private take(entry: number, packet: Packet, known: number, findings: number): void {
    const { ledger, routes } = this;
    const sent = ledger.pending.words;
    const { words } = packet;
    const isSpoilt = packet.has(TRAIT.unsound) && !(sent[entry + FIELD.traits] & TRAIT.unsound);
    const isComparable = sent[entry + FIELD.hashedLength] === words[FIELD.hashedLength];
    const hasOtherPayload =
      sent[entry + FIELD.length] !== words[FIELD.length] ||
      (isComparable && sent[entry + FIELD.payload] !== words[FIELD.payload]);
    // A bad checksum may mean that the addresses or numbers are wrong, unless the payload explains it.
    const isTrusted = !isSpoilt || hasOtherPayload;
    if (!isTrusted) this.hasUntrusted = true;
    const route = isTrusted && !packet.has(TRAIT.laterFragment) ? routes.learn(entry, packet, known) : known;
    ledger.remember(entry, packet);
    const damage = isSpoilt || hasOtherPayload ? DAMAGED : 0;
    const doubt = ledger.chooser.wasAlone && !this.isGuessed(entry) ? 0 : ONE_OF_SEVERAL;
    ledger.arrive(entry, packet, route, findings | damage | doubt);
  }
}

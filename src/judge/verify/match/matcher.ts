import type { Decoder } from '../input/decoder.js';
import type { Frame } from '../input/frames.js';
import { FIELD, Packet, TRAIT } from '../input/packet.js';
import { CHANGE } from '../tally/changes.js';
import { Altered } from './altered.js';
import { isFurtherCopy } from './copies.js';
import { NO_EVENT } from './history.js';
import { LANE, LANE_FLAG } from './lanes.js';
import { DAMAGED, fragmentScope, type Ledger, SKIPS_EQUAL } from './ledger.js';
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
    this.reassembler = new Reassembler(decoder.transport, maxDelay);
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
      if (!this.place(reassembler.whole, CHANGE.fragmented))
        tally.foreign += reassembler.fragments - reassembler.matched;
    }
  }

  /** False for a packet that nobody sent. */
  private place(packet: Packet, findings: number): boolean {
    const { ledger, routes } = this;
    const { lanes, chooser, indexes } = ledger;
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
    if (entry !== NONE) this.takeEqual(entry, packet, route, findings);
    return entry !== NONE || this.placeChanged(packet, lane, route, findings);
  }

  /** For the chooser's last choice among equal packets. */
  private takeEqual(entry: number, packet: Packet, route: number, findings: number): void {
    const { ledger } = this;
    const { chooser, pending, lanes } = ledger;
    const { older, newer, timing } = chooser;
    if (!chooser.isTimely(entry)) {
      const event = ledger.recall(packet, route);
      if (event !== NO_EVENT && isFurtherCopy(ledger, event, entry, packet, route)) {
        ledger.repeat(event);
        return;
      }
      if (event === NO_EVENT && older === NONE && newer === NONE)
        timing.observeSure(timing.now - pending.timeOf(entry));
    }
    const skips =
      older !== NONE && pending.words[older + ENTRY.place] > lanes.words[pending.laneOf(entry) + LANE.newest];
    this.take(entry, packet, route, skips ? findings | SKIPS_EQUAL : findings);
  }

  /** The digest is aimed at `lane`, if there is one. */
  private placeChanged(packet: Packet, lane: number, route: number, findings: number): boolean {
    const { ledger, routes, altered } = this;
    const { lanes } = ledger;
    const event = ledger.recall(packet, route);
    let entry = lane === NONE ? NONE : routes.find('anyIpFields', packet);
    if (entry !== NONE && (event === NO_EVENT || lanes.has(route, LANE_FLAG.rewritesIp))) {
      this.takeEqual(entry, packet, route, findings);
      return true;
    }
    // A tuple that was sent is a translation only on a device that is known to translate.
    const mayBeTranslated = route === NONE || !lanes.isLane(route) || routes.learnt > 0;
    if (event !== NO_EVENT) {
      entry = lane !== NONE && lane !== route ? routes.findTranslated(packet) : NONE;
      if (!this.reusesRoute(entry, event)) {
        ledger.repeat(event);
        return true;
      }
    }
    const isFragment = packet.has(TRAIT.fragment);
    if (entry === NONE && !isFragment && this.sentFragments.hasAny && this.sentFragments.take(packet, route, findings))
      return true;
    if (entry === NONE && lane !== NONE) {
      if (lanes.has(route, LANE_FLAG.knowsSequence) && this.offloads.take(packet, route)) return true;
      entry = routes.findRenumbered(packet, route);
      if (entry === NONE && this.offloads.take(packet, route)) return true;
      if (entry === NONE && packet.has(TRAIT.unsound)) entry = altered.findInLane(packet);
    }
    if (entry === NONE && mayBeTranslated) entry = routes.findTranslated(packet);
    if (entry === NONE && lane !== NONE) {
      routes.aim(packet, lane, route);
      entry = altered.findInLane(packet);
    }
    if (entry === NONE && mayBeTranslated) entry = altered.findTranslated(packet);
    if (entry === NONE) entry = altered.findByPayload(packet);
    if (entry !== NONE) this.take(entry, packet, route, findings);
    return entry !== NONE;
  }

  /** Whether NAT has given a route to a new conversation, whose packet equals one that came by it before. */
  private reusesRoute(entry: number, event: number): boolean {
    const { pending, history, chooser, lanes } = this.ledger;
    if (entry === NONE || lanes.has(pending.laneOf(entry), LANE_FLAG.translated)) return false;
    return pending.timeOf(entry) > history.arrivalTimeOf(event) && chooser.isTimely(entry);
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
    const route = isTrusted && !packet.has(TRAIT.laterFragment) ? routes.learn(entry, packet, known) : known;
    ledger.remember(entry, packet);
    ledger.arrive(entry, packet, route, isSpoilt || hasOtherPayload ? findings | DAMAGED : findings);
  }
}

// The order in which a received packet is explained. Evidence goes before guesses: `Matcher` holds a packet back from a
// pass until the pass before has had its turn at all other packets that could claim the same sent ones.
//
// 1. Exact. The packet is
//    a. a sent one with the same tuple, content, IP id and TCP numbers, and the same labels where only those differ;
//    b. such a one with a damaged payload, which its checksum still vouches for;
//    c. a further copy of a packet that was explained so, or a lost one that comes late.
// 2. Changed, but with its IP id. The packet is
//    a. a sent one that has lost some labels;
//    b. the packet that the translation of its tuple leads to, or a further copy of an earlier one;
//    c. sent fragments or TCP segments that were cut at other places;
//    d. a sent one with other TCP numbers or another tuple, which teaches a translation;
//    e. a sent one with a damaged header.
// 3. Guessed. As 2 once more, and then the packet is
//    a. a sent one whose payload was rewritten under a sound checksum;
//    b. any of these with another IP id.
//
// What is left is foreign. Where several sent packets fit in one step, `Chooser` decides.
import { FIELD, HOP, Packet, TRAIT, TUPLE } from '../input/packet.js';
import { type Arrival, FINDING, PASS, type Pass } from './arrival.js';
import { CLEARLY } from './chooser.js';
import { HALF, HALF_FLAG, HALF_TIME } from './half-flows.js';
import { EVENT, NO_EVENT, STATE } from './history.js';
import { fragmentScope, type Ledger } from './ledger.js';
import type { PendingIndex, Way } from './pending.js';
import { Offloads, SentFragments } from './recut.js';
import { NULL_RECORD } from './tables.js';
import { Translations } from './translations.js';

/** With one bit flipped, at most one of these differs. */
const TELLING: readonly number[] = [
  FIELD.from,
  FIELD.to,
  FIELD.header,
  FIELD.sequence,
  FIELD.acknowledgement,
  FIELD.id,
];
/** A router replaces the MACs and the TTL, and a switch may replace the tags. */
const FEWER_LABELS: readonly Way[] = ['sameService', 'sameMacs'];
/** A device may take so many seconds longer for a packet whose payload it rewrites. */
const REWRITING = 0.001;

export class Explainer {
  readonly translations: Translations;
  readonly sentFragments: SentFragments;
  private readonly offloads: Offloads;
  private readonly exact: PendingIndex;
  private readonly asSent: Packet = new Packet();

  constructor(private readonly ledger: Ledger) {
    this.translations = new Translations(ledger);
    this.sentFragments = new SentFragments(ledger);
    this.offloads = new Offloads(ledger);
    this.exact = ledger.pending.index('exact', false);
  }

  /** The first pass. Like the others, it returns true once the arrival has an outcome. */
  exactly(arrival: Arrival): boolean {
    const { ledger } = this;
    const due = arrival.packet.has(TRAIT.fragment | TRAIT.unsound) ? NULL_RECORD : ledger.fastPath.find(arrival.packet);
    if (due !== NULL_RECORD) return this.takeExact(due, arrival, ledger.chooser.findings);
    const own = this.locate(arrival);
    if (own === NULL_RECORD) return false;
    return (
      this.takeOwn(arrival, own) || this.takeVouchedFor(arrival) || this.takeCopy(arrival, this.isLabelled(arrival))
    );
  }

  /** The second or the third pass. */
  loosely(arrival: Arrival, pass: Pass): boolean {
    const { halves } = this.ledger;
    const own = this.locate(arrival);
    const scope = halves.targetOf(arrival.record) || own;
    // The sent packet may have been read only since the first pass, if the clocks are a little wrong.
    if (own !== NULL_RECORD && (this.takeOwn(arrival, own) || this.takeRelabelled(arrival))) return true;
    if (pass === PASS.changed && halves.has(arrival.record, HALF_FLAG.rewritesId)) return false;
    if (this.followTranslation(arrival, scope) || this.takeRecut(arrival, scope)) return true;
    const changed = this.findChanged(arrival, scope, true);
    if (changed !== NULL_RECORD || pass === PASS.changed) return changed !== NULL_RECORD && this.take(changed, arrival);
    const guessed =
      this.findRewritten(arrival, scope, true) ||
      this.findChanged(arrival, scope, false) ||
      this.findRewritten(arrival, scope, false);
    return guessed !== NULL_RECORD
      ? this.take(guessed, arrival)
      : this.takeCopy(arrival, false) || this.takeLate(arrival);
  }

  /** Whether a foreign TCP segment equals a sent one in all but the window, the flags or the options. */
  hasOtherHeader(arrival: Arrival): boolean {
    const { halves, chooser } = this.ledger;
    const own = this.locate(arrival);
    const scope = halves.targetOf(arrival.record) || own;
    if (scope === NULL_RECORD || !arrival.packet.has(TRAIT.tcp)) return false;
    this.translations.aim(arrival.packet, scope, arrival.record);
    return chooser.find('anyHeader', !halves.has(arrival.record, HALF_FLAG.rewritesId)) !== NULL_RECORD;
  }

  /** Finds the record of the arrival's tuple. Returns the scope of the packets that were sent with that tuple, if any were. */
  private locate(arrival: Arrival): number {
    const { halves } = this.ledger;
    const { packet } = arrival;
    if (packet.has(TRAIT.laterFragment)) return fragmentScope(packet);
    arrival.record = halves.find(packet);
    return halves.hasSent(arrival.record) ? arrival.record : NULL_RECORD;
  }

  private isLabelled({ record }: Arrival): boolean {
    return this.ledger.halves.has(record, HALF_FLAG.labelled);
  }

  /** 1a. It leaves the digest aimed at `own`. */
  private takeOwn(arrival: Arrival, own: number): boolean {
    const { pending, chooser } = this.ledger;
    const isLabelled = this.isLabelled(arrival);
    this.translations.aim(arrival.packet, own, NULL_RECORD);
    const entry = chooser.chooseEqual(isLabelled ? pending.index('identical', false) : this.exact);
    if (entry === NULL_RECORD) return false;
    return chooser.isFarOff(entry)
      ? this.takeFarOff(entry, arrival, isLabelled)
      : this.takeExact(entry, arrival, chooser.findings);
  }

  /** 1b. */
  private takeVouchedFor(arrival: Arrival): boolean {
    const { pending, chooser } = this.ledger;
    if (!arrival.packet.has(TRAIT.unsound)) return false;
    const entry = chooser.chooseEqual(pending.index('claimed', true));
    return entry !== NULL_RECORD && !pending.has(entry, TRAIT.unsound) && this.takeEqual(entry, arrival, false);
  }

  /** 1c. */
  private takeCopy(arrival: Arrival, needsLabels: boolean): boolean {
    const twin = this.recall(arrival, needsLabels);
    return twin !== NO_EVENT && this.repeat(twin, arrival);
  }

  /** 2a. */
  private takeRelabelled(arrival: Arrival): boolean {
    const { pending, chooser } = this.ledger;
    if (!this.isLabelled(arrival)) return false;
    for (const way of FEWER_LABELS) {
      const entry = chooser.chooseEqual(pending.index(way, false));
      if (entry !== NULL_RECORD) return this.takeEqual(entry, arrival, true);
    }
    return this.takeCopy(arrival, true);
  }

  /** 2b. */
  private followTranslation(arrival: Arrival, scope: number): boolean {
    const { ledger, translations } = this;
    const { halves, chooser } = ledger;
    // A duplicate would already have a record, unless that was forgotten.
    if (scope === NULL_RECORD)
      return (arrival.record !== NULL_RECORD || translations.learnt === 0) && this.takeCopy(arrival, false);
    const needsId = !halves.has(arrival.record, HALF_FLAG.rewritesId);
    const isTranslated = halves.targetOf(arrival.record) !== NULL_RECORD;
    let entry = this.findInScope(arrival, scope, needsId);
    if (entry !== NULL_RECORD && (!isTranslated || translations.alike === 0))
      return this.takeEqual(entry, arrival, false);
    // Among flows that are alike, the translation may lead to a neighbour, whose packet may be lost or not sent yet.
    if (isTranslated && (entry === NULL_RECORD || chooser.isFuture(entry) || chooser.isPassed(entry)))
      entry =
        (translations.alike > 0 || this.recall(arrival, false) !== NO_EVENT
          ? translations.findSender(arrival, needsId)
          : NULL_RECORD) || this.findInScope(arrival, scope, needsId);
    const twin = this.recall(arrival, false);
    if (twin !== NO_EVENT && (entry === NULL_RECORD || translations.isCopy(arrival, twin, entry)))
      return this.repeat(twin, arrival);
    return (
      entry !== NULL_RECORD &&
      (ledger.pending.halfOf(entry) === scope ? this.takeEqual(entry, arrival, false) : this.take(entry, arrival))
    );
  }

  private findInScope({ packet, record }: Arrival, scope: number, needsId: boolean): number {
    const { pending, chooser } = this.ledger;
    this.translations.aim(packet, scope, record);
    const entry = chooser.chooseEqual(needsId ? this.exact : pending.index('equal', false));
    return entry || (packet.has(TRAIT.unsound) ? this.findClaimed(packet, needsId) : NULL_RECORD);
  }

  /** A checksum that was wrong when it was sent vouches for nothing, and leaves the packet to the last pass. */
  private findClaimed(packet: Packet, needsId: boolean): number {
    const { pending, chooser } = this.ledger;
    const entry = packet.words[FIELD.length] > 0 ? chooser.find('claimed', needsId) : NULL_RECORD;
    return chooser.pass === PASS.guessed || !pending.has(entry, TRAIT.unsound) ? entry : NULL_RECORD;
  }

  /** 2c. */
  private takeRecut(arrival: Arrival, scope: number): boolean {
    const { packet } = arrival;
    if (packet.has(TRAIT.fragment)) return false;
    if (this.sentFragments.hasAny && this.sentFragments.take(arrival)) return true;
    // A damaged sequence number must not pass for an offload's cut.
    if (scope === NULL_RECORD || this.findByPayload(packet, true) !== NULL_RECORD) return false;
    this.translations.aim(packet, scope, arrival.record);
    return this.offloads.take(arrival);
  }

  /** 2d and 2e. */
  private findChanged(arrival: Arrival, scope: number, needsId: boolean): number {
    const { translations } = this;
    const { packet } = arrival;
    const isUnsound = packet.has(TRAIT.unsound);
    let entry = NULL_RECORD;
    if (scope !== NULL_RECORD) {
      translations.aim(packet, scope, arrival.record);
      entry = this.ledger.chooser.find('equal', needsId) || translations.findRenumbered(arrival, needsId);
      if (isUnsound) entry ||= this.findClaimed(packet, needsId);
    }
    if (this.mayBeTranslated(arrival)) {
      entry ||= translations.findSender(arrival, needsId);
      if (isUnsound && packet.words[FIELD.length] > 0) entry ||= translations.findDamagedSender(arrival, needsId);
    }
    return entry || this.findByPayload(packet, needsId);
  }

  /** A tuple that was sent is a translation only on a device that is known to translate. */
  private mayBeTranslated({ record }: Arrival): boolean {
    return !this.ledger.halves.hasSent(record) || this.translations.learnt > 0;
  }

  private findByPayload(packet: Packet, needsId: boolean): number {
    const { chooser, pending } = this.ledger;
    const entry = packet.has(TRAIT.unsound) ? chooser.find('payload', needsId) : NULL_RECORD;
    if (entry === NULL_RECORD) return NULL_RECORD;
    const seen = packet.asSeen();
    // NAT accounts for one more difference.
    const most = this.translations.learnt > 0 ? 2 : 1;
    const isNear = (sent: number): boolean =>
      TELLING.filter((field) => pending.words[sent + field] !== seen[field]).length <= most;
    return chooser.nearest(entry, (sent) => !pending.has(sent, TRAIT.unsound) && isNear(sent));
  }

  /** 3a. A packet that has neither a telling id nor TCP's numbers has little to show but its time. */
  private findRewritten(arrival: Arrival, scope: number, needsId: boolean): number {
    const { chooser, pending } = this.ledger;
    const { packet } = arrival;
    if (packet.words[FIELD.length] === 0) return NULL_RECORD;
    const ifTimely = (entry: number): number =>
      entry !== NULL_RECORD && pending.words[entry + FIELD.length] > 0 && chooser.isNearlyTimely(entry, REWRITING)
        ? entry
        : NULL_RECORD;
    const mayResize = needsId && !packet.has(TRAIT.fragment);
    let entry = NULL_RECORD;
    if (scope !== NULL_RECORD) {
      this.translations.aim(packet, scope, arrival.record);
      entry = this.findClaimed(packet, needsId) || chooser.find('sameLength', needsId);
      const isTelling = packet.has(TRAIT.tcp) || (needsId && packet.words[FIELD.id] !== 0);
      if (!isTelling) entry = ifTimely(entry);
      if (mayResize) entry ||= ifTimely(chooser.find('rewritten', true));
    }
    if (entry !== NULL_RECORD || !mayResize || !this.mayBeTranslated(arrival)) return entry;
    packet.asSeen();
    return ifTimely(chooser.find('rewrittenTo', true)) || ifTimely(chooser.find('rewrittenFrom', true));
  }

  /** Losses are remembered as they were sent, so a translated packet that comes late must be translated back. */
  private takeLate(arrival: Arrival): boolean {
    const { asSent } = this;
    const { halves, history } = this.ledger;
    const scope = halves.targetOf(arrival.record) || (halves.hasSent(arrival.record) ? arrival.record : NULL_RECORD);
    if (scope === NULL_RECORD) return false;
    this.translations.aim(arrival.packet, scope, arrival.record);
    asSent.words.set(arrival.packet.words);
    asSent.tuple.set(halves.words.subarray(scope, scope + TUPLE.words));
    asSent.hashTuple();
    const event = history.find(asSent.words, {
      pass: PASS.guessed,
      time: arrival.time,
      needsId: false,
      needsLabels: false,
    });
    return event !== NO_EVENT && history.isLoss(event) && this.repeat(event, arrival);
  }

  /** The latest arrival or loss of a packet like the one in hand. It leaves the digest aimed as it was. */
  private recall({ packet, record, time }: Arrival, needsLabels: boolean): number {
    const { history, halves, chooser } = this.ledger;
    const { pass } = chooser;
    const { words } = packet;
    const { [FIELD.sequence]: sequence, [FIELD.acknowledgement]: acknowledgement } = words;
    const needsId = pass !== PASS.guessed || !halves.has(record, HALF_FLAG.rewritesId);
    const event = history.find(packet.asSeen(), { pass, time, needsId, needsLabels });
    words[FIELD.sequence] = sequence;
    words[FIELD.acknowledgement] = acknowledgement;
    return event;
  }

  private repeat(twin: number, arrival: Arrival): true {
    const { history, halves, chooser, tally } = this.ledger;
    this.ledger.repeat(twin, arrival);
    if (!(history.words[twin + EVENT.state] & STATE.repeated) || arrival.record === NULL_RECORD) return true;
    // A copy comes just behind its twin. A packet that keeps the pace of its equals may be one that the sent capture missed.
    const { tolerance } = chooser.timing.trackOf(arrival.path, arrival.part & 1);
    const gap = halves.reals[(arrival.record >> 1) + HALF_TIME.gap];
    if (arrival.time - history.arrivalTimeOf(twin) > Math.max(CLEARLY * tolerance, gap / CLEARLY))
      tally.stats.untimely++;
    return true;
  }

  /** Takes the chooser's last choice among equal packets, or finds that the arrival is a further copy. */
  private takeEqual(entry: number, arrival: Arrival, byLabels: boolean): boolean {
    return this.ledger.chooser.isFarOff(entry)
      ? this.takeFarOff(entry, arrival, byLabels)
      : this.take(entry, arrival, byLabels);
  }

  private takeFarOff(entry: number, arrival: Arrival, byLabels: boolean): boolean {
    const { chooser, history, pending, halves, tally } = this.ledger;
    const half = pending.halfOf(entry);
    const sentTime = pending.timeOf(entry);
    const twin = this.recall(arrival, byLabels);
    if (twin === NO_EVENT || history.isLoss(twin)) {
      // Only a packet without equals can show that the clocks are wrong.
      const isTooNew = chooser.isFuture(entry) && (halves.has(half, HALF_FLAG.repeats) || this.translations.alike > 0);
      return !isTooNew && this.take(entry, arrival, byLabels);
    }
    const twinTime = history.sentTimeOf(twin);
    if (history.words[twin + EVENT.half] === half) halves.set(half, HALF_FLAG.repeats, true);
    if (chooser.isCopy(entry, twinTime)) {
      if (sentTime > twinTime && sentTime <= arrival.time) tally.stats.timedCopies++;
      return this.repeat(twin, arrival);
    }
    if (sentTime < twinTime) {
      chooser.findings |= FINDING.refills | FINDING.blurred;
      if (chooser.isPassed(entry)) tally.stats.untimely++;
      else if (chooser.isTimely(entry, twinTime)) tally.stats.stalled++;
    }
    return this.take(entry, arrival, byLabels);
  }

  /** The short way for a packet that has the tuple, the numbers and the payload of its entry. */
  private takeExact(entry: number, arrival: Arrival, findings: number): true {
    const { ledger } = this;
    const { packet } = arrival;
    if (!ledger.admits(entry, arrival)) return true;
    const half = ledger.pending.halfOf(entry);
    arrival.record = half;
    ledger.halves.words[half + HALF.flags] |=
      HALF_FLAG.knowsSequence | (packet.has(TRAIT.ack) ? HALF_FLAG.knowsAcknowledgement : 0);
    const mayBeSpoilt = packet.has(TRAIT.unsound) || ledger.pending.has(entry, TRAIT.unchecked);
    ledger.remember(entry, arrival, this.isLabelled(arrival) ? STATE.byLabels : 0);
    ledger.pair(entry, arrival, mayBeSpoilt && this.isSpoilt(entry, packet) ? findings | FINDING.damaged : findings);
    return true;
  }

  /** Takes the chooser's last choice, and learns from it. */
  private take(entry: number, arrival: Arrival, byLabels = false): true {
    const { ledger, translations } = this;
    const { chooser, pending, halves } = ledger;
    const { packet } = arrival;
    if (!ledger.admits(entry, arrival)) return true;
    const sent = pending.words;
    const isComparable = sent[entry + FIELD.hashedLength] === packet.words[FIELD.hashedLength];
    const hasOtherPayload =
      sent[entry + FIELD.length] !== packet.words[FIELD.length] ||
      (isComparable && sent[entry + FIELD.payload] !== packet.words[FIELD.payload]);
    const isSpoilt = this.isSpoilt(entry, packet);
    let findings = chooser.findings | (isSpoilt || hasOtherPayload ? FINDING.damaged : 0);
    if (!isSpoilt && (hasOtherPayload || this.isGuess(entry, packet))) findings |= FINDING.guess;
    if (translations.alike > 0 && this.isStale(entry, arrival)) ledger.tally.stats.untimely++;
    if (!packet.has(TRAIT.laterFragment)) {
      arrival.record ||= halves.create(packet);
      // A bad checksum may mean that the addresses or numbers are wrong, unless the payload explains it.
      if (!isSpoilt || hasOtherPayload) findings |= translations.learn(entry, arrival);
    }
    const half = pending.halfOf(entry);
    // The packet of a translation that may be a neighbour's says nothing sure about the latency.
    if (halves.has(half, HALF_FLAG.guessed) && !halves.has(half, HALF_FLAG.repeats))
      findings |= FINDING.blurred | FINDING.hasRival;
    ledger.remember(entry, arrival, byLabels ? STATE.byLabels : 0);
    ledger.pair(entry, arrival, findings);
    return true;
  }

  /** Whether the packet differs from its entry in a field by which packets are known, or in labels that no router changed. */
  private isGuess(entry: number, packet: Packet): boolean {
    const { words: sent } = this.ledger.pending;
    const seen = packet.asSeen();
    for (let at = 0; at < TELLING.length; at++) if (sent[entry + TELLING[at]] !== seen[TELLING[at]]) return true;
    const isRouted = ((sent[entry + FIELD.hop] ^ seen[FIELD.hop]) & HOP.ttl) !== 0;
    return !isRouted && this.ledger.halves.has(this.ledger.pending.halfOf(entry), HALF_FLAG.labelled);
  }

  /** Whether a packet with a new tuple takes a like one that was passed long ago, and so may be hiding its loss. */
  private isStale(entry: number, { record, time }: Arrival): boolean {
    const { chooser, pending, halves } = this.ledger;
    if (record !== NULL_RECORD && (record === pending.halfOf(entry) || halves.targetOf(record) !== NULL_RECORD))
      return false;
    const { longest, spread, tolerance } = chooser.trackOf(entry);
    return chooser.isPassed(entry) && time - pending.timeOf(entry) > longest + spread + CLEARLY * tolerance;
  }

  /** Whether a checksum went bad on the way. That of a cut packet may have been bad already, if it claims the same. */
  private isSpoilt(entry: number, { words }: Packet): boolean {
    const { pending, halves, tally } = this.ledger;
    const sentTraits = pending.words[entry + FIELD.traits];
    const wentBad = words[FIELD.traits] & ~sentTraits & TRAIT.unsound;
    const isUnknown = (sentTraits & ~words[FIELD.traits] & TRAIT.unchecked) !== 0;
    if (!isUnknown || wentBad & TRAIT.badIpChecksum) return wentBad !== 0;
    const bothClaim = (sentTraits & words[FIELD.traits] & TRAIT.claims) !== 0;
    if (wentBad && bothClaim && pending.words[entry + FIELD.claim] !== words[FIELD.claim]) return true;
    const half = pending.halfOf(entry);
    halves.set(half, wentBad ? HALF_FLAG.cameUnsound : HALF_FLAG.cameSound, true);
    if (wentBad) tally.stats.unchecked++;
    tally.stats.hasMixedChecksums ||= halves.has(half, HALF_FLAG.cameSound) && halves.has(half, HALF_FLAG.cameUnsound);
    return false;
  }
}

// How the device translates each conversation, which is found out from the packets alone.
import { DESTINATION, FIELD, hasAddress, type Packet, SOURCE, TRAIT } from '../input/packet.js';
import { type Arrival, FINDING, PASS } from './arrival.js';
import { MOST_WEIGHED } from './chooser.js';
import { HALF, HALF_FLAG, HALF_TIME } from './half-flows.js';
import { EVENT } from './history.js';
import type { Ledger } from './ledger.js';
import type { Way } from './pending.js';
import { NULL_RECORD } from './tables.js';

/** The ways of finding a packet with another tuple, from the surest on. */
const WAYS = {
  withNumbers: ['numberedTo', 'numberedFrom', 'numbered'],
  // Empty packets look alike, so both of their ends may differ only if their numbers do not.
  withEnd: ['numberedTo', 'numberedFrom', 'to', 'from', 'numbered'],
  all: ['numberedTo', 'numberedFrom', 'to', 'from', 'numbered', 'body'],
} as const satisfies Record<string, readonly Way[]>;
/** A tuple that has been silent for so many seconds, and for this many spreads of the latency, may serve a new conversation. */
const REUSE = { seconds: 0.1, spreads: 2 } as const;

export class Translations {
  /** The translations that were learnt, and those among them that another half-flow would have fitted as well. */
  learnt = 0;
  alike = 0;
  /** Whether a translated half-flow is TCP or has sent more than one packet. Until then, no translation is worth keeping. */
  areReused = false;
  /** Whether the last result of `findSender` had such a rival. */
  private hadRival = false;

  constructor(private readonly ledger: Ledger) {}

  /** Makes the digest that of the packet as `scope` would have sent it, had it come by `translation`. */
  aim(packet: Packet, scope: number, translation: number): void {
    const { halves } = this.ledger;
    const words = packet.asSeen();
    words[FIELD.scope] = scope;
    if (scope === translation && halves.targetOf(translation) !== NULL_RECORD) return;
    words[FIELD.sequence] -= halves.words[translation + HALF.sequenceShift];
    if (packet.has(TRAIT.ack)) words[FIELD.acknowledgement] -= halves.words[translation + HALF.acknowledgementShift];
  }

  /** A packet of the aimed half-flow that differs in its TCP numbers, unless those are known to pass unchanged. */
  findRenumbered({ packet, record }: Arrival, needsId: boolean): number {
    const { halves, pending, chooser } = this.ledger;
    if (!packet.has(TRAIT.tcp) || !this.mayIgnoreNumbers(packet)) return NULL_RECORD;
    const isShifted =
      halves.words[record + HALF.sequenceShift] !== 0 || halves.words[record + HALF.acknowledgementShift] !== 0;
    const isOpen = isShifted || packet.has(TRAIT.syn) || !halves.has(record, HALF_FLAG.knowsSequence);
    if (!isOpen && halves.has(record, HALF_FLAG.knowsAcknowledgement)) return NULL_RECORD;
    const entry = chooser.find('anyNumbers', needsId);
    return isOpen || pending.words[entry + FIELD.sequence] === packet.words[FIELD.sequence] ? entry : NULL_RECORD;
  }

  /** A packet that was sent with another tuple. */
  findSender(arrival: Arrival, needsId: boolean): number {
    const { packet } = arrival;
    const isTelling = packet.words[FIELD.length] > 0 || packet.has(TRAIT.syn);
    const ways = isTelling ? WAYS.all : this.mayIgnoreNumbers(packet) ? WAYS.withEnd : WAYS.withNumbers;
    packet.asSeen();
    this.hadRival = false;
    const answer = this.findAnswer(packet, needsId);
    if (answer !== NULL_RECORD) return answer;
    for (let at = 0; at < ways.length; at++) {
      const entry = this.ledger.chooser.find(ways[at], needsId);
      if (entry !== NULL_RECORD) return this.likeliest(entry, arrival);
    }
    return NULL_RECORD;
  }

  /** The same for a packet whose bad checksum claims another payload than it has. */
  findDamagedSender(arrival: Arrival, needsId: boolean): number {
    const { chooser } = this.ledger;
    arrival.packet.asSeen();
    const entry = chooser.find('claimedTo', needsId) || chooser.find('claimedFrom', needsId);
    return entry && this.likeliest(entry, arrival);
  }

  /** Whether an arrival is a further copy of `twin`, which had its tuple, rather than the like packet of another half-flow. */
  isCopy(arrival: Arrival, twin: number, entry: number): boolean {
    const { history, halves, pending } = this.ledger;
    const half = pending.halfOf(entry);
    if (history.isLoss(twin) || history.words[twin + EVENT.half] === half) return false;
    if (this.alike === 0 && halves.has(half, HALF_FLAG.translated) && half !== halves.targetOf(arrival.record))
      return true;
    if (this.alike > 0 && halves.has(half, HALF_FLAG.repeats)) return false;
    return !this.mayBeReused(arrival, entry, history.arrivalTimeOf(twin));
  }

  /** Takes a pairing as the way in which its half-flow's packets come. Returns more bits of `FINDING`. */
  learn(entry: number, arrival: Arrival): number {
    const { halves, pending } = this.ledger;
    const { packet, record } = arrival;
    const half = pending.halfOf(entry);
    const findings = record !== half && halves.targetOf(record) !== half ? this.lead(entry, arrival) : 0;
    const { words } = halves;
    const sent = pending.words;
    if (!halves.hasSent(record)) halves.reals[(record >> 1) + HALF_TIME.arrived] = arrival.time;
    if (record !== half && (words[half + HALF.sent] > 1 || packet.has(TRAIT.tcp))) this.areReused = true;
    if (sent[entry + FIELD.id] !== packet.words[FIELD.id] && !arrival.isReassembled)
      halves.set(record, HALF_FLAG.rewritesId, true);
    if (sent[entry + FIELD.options] !== packet.words[FIELD.options]) halves.set(record, HALF_FLAG.rewritesId, true);
    if (!packet.has(TRAIT.tcp) || (record === half && halves.targetOf(record) !== NULL_RECORD)) return findings;
    const acknowledges = packet.has(TRAIT.ack);
    words[record + HALF.sequenceShift] = packet.sequence - sent[entry + FIELD.sequence];
    words[record + HALF.acknowledgementShift] = acknowledges
      ? packet.acknowledgement - sent[entry + FIELD.acknowledgement]
      : 0;
    halves.set(record, HALF_FLAG.knowsSequence, true);
    halves.set(record, HALF_FLAG.knowsAcknowledgement, acknowledges);
    return findings;
  }

  /** Without its numbers, an empty packet that has no id is too like its neighbours for any pass but the last. */
  private mayIgnoreNumbers({ words }: Packet): boolean {
    const isTelling = words[FIELD.id] !== 0 || words[FIELD.length] > 0 || (words[FIELD.traits] & TRAIT.syn) !== 0;
    return isTelling || this.ledger.chooser.pass === PASS.guessed;
  }

  /** A packet that reaches a client was sent in the opposite direction of that client's half-flow. */
  private findAnswer(packet: Packet, needsId: boolean): number {
    const { halves, chooser } = this.ledger;
    const asker = halves.findOpposite(packet);
    const half = halves.words[asker + HALF.partner];
    if (half === NULL_RECORD || halves.has(half, HALF_FLAG.translated) || halves.has(asker, HALF_FLAG.guessed))
      return NULL_RECORD;
    packet.words[FIELD.scope] = half;
    return (
      chooser.find('equal', needsId) ||
      (this.mayIgnoreNumbers(packet) ? chooser.find('anyNumbers', needsId) : NULL_RECORD)
    );
  }

  /** Of the chooser's last choice and those behind it, the first that keeps most addresses and has no other translation. */
  private likeliest(first: number, arrival: Arrival): number {
    const { chooser, pending } = this.ledger;
    const { index } = chooser;
    if (chooser.isAlone(first)) return first;
    const needsTimely = !(chooser.findings & FINDING.blurred);
    let best = first;
    for (
      let entry = index.newer(first), left = MOST_WEIGHED;
      entry !== NULL_RECORD && left > 0;
      entry = index.newer(entry), left--
    ) {
      if (chooser.isFuture(entry)) break;
      const gain = this.keptAddresses(entry, arrival) - this.keptAddresses(best, arrival);
      const isFreer =
        this.isFree(entry, arrival) && !this.isFree(best, arrival) && (!needsTimely || chooser.isTimely(entry));
      if (gain > 0 || (gain === 0 && isFreer)) best = entry;
    }
    const isRival = (other: number): boolean =>
      other !== NULL_RECORD &&
      pending.halfOf(other) !== pending.halfOf(best) &&
      this.keptAddresses(other, arrival) >= this.keptAddresses(best, arrival);
    this.hadRival = isRival(index.older(best)) || isRival(index.newer(best));
    return best;
  }

  private keptAddresses(entry: number, { packet }: Arrival): number {
    const { words } = this.ledger.halves;
    const half = this.ledger.pending.halfOf(entry);
    return (
      Number(hasAddress(words, half, packet.tuple, SOURCE)) + Number(hasAddress(words, half, packet.tuple, DESTINATION))
    );
  }

  /** A tuple that has a translation already is past being choosy, since its own half-flow had nothing to offer. */
  private isFree(entry: number, { record }: Arrival): boolean {
    const { halves, pending } = this.ledger;
    return halves.targetOf(record) !== NULL_RECORD || !halves.has(pending.halfOf(entry), HALF_FLAG.translated);
  }

  /** Whether NAT may have given a tuple to the entry's conversation since its last arrival. */
  private mayBeReused({ time }: Arrival, entry: number, lastArrival: number): boolean {
    const { chooser, halves, pending } = this.ledger;
    const { spread, tolerance } = chooser.trackOf(entry);
    if (time - lastArrival > Math.max(REUSE.seconds, REUSE.spreads * spread)) return true;
    const isNew =
      !halves.has(pending.halfOf(entry), HALF_FLAG.translated) && pending.timeOf(entry) > lastArrival + tolerance;
    return isNew && chooser.isTimely(entry);
  }

  private lead(entry: number, arrival: Arrival): number {
    const { halves, tally, pending, chooser } = this.ledger;
    const { record, packet } = arrival;
    const half = pending.halfOf(entry);
    const wasLed = halves.words[record + HALF.target] !== NULL_RECORD && !halves.hasSent(record);
    const restarts = wasLed && this.mayBeReused(arrival, entry, halves.reals[(record >> 1) + HALF_TIME.arrived]);
    const isBlurred = this.hadRival && (chooser.findings & FINDING.blurred) !== 0;
    if (isBlurred || (this.alike > 0 && halves.has(half, HALF_FLAG.translated)))
      halves.set(half, HALF_FLAG.guessed, true);
    if (this.hadRival) this.alike++;
    this.hadRival = false;
    this.learnt++;
    halves.words[record + HALF.target] = half;
    halves.words[record + HALF.targetStamp] = halves.words[half + HALF.stamp];
    halves.set(half, HALF_FLAG.translated, true);
    tally.conversations?.translate(half, packet.tuple);
    const answers = halves.findOpposite(packet);
    if (halves.hasSent(answers)) halves.join(half, answers);
    return restarts ? FINDING.restarts : 0;
  }
}

import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { asSeen, type Ledger } from './ledger.js';
import type { Routes } from './routes.js';
import { NONE } from './slots.js';

/** With one bit flipped, at most one of these differs. */
const TELLING: readonly number[] = [
  FIELD.from,
  FIELD.to,
  FIELD.header,
  FIELD.sequence,
  FIELD.acknowledgement,
  FIELD.id,
];

const REWRITING_SECONDS = 0.001;

/** Finds the sent packet behind a received one that equals none. */
export class Altered {
  constructor(
    private readonly ledger: Ledger,
    private readonly routes: Routes,
  ) {}

  /** With another payload, in the lane at which the digest is aimed. */
  findInLane(packet: Packet, needsId: boolean): number {
    const { ledger } = this;
    if (packet.words[FIELD.length] === 0) return NONE;
    const claimed = ledger.find('claimed', packet, needsId);
    if (claimed !== NONE) return claimed;
    const sameLength = ledger.find('sameLength', packet, needsId);
    if (sameLength !== NONE)
      return needsId || packet.has(TRAIT.tcp | TRAIT.unsound) ? sameLength : this.ifTimely(sameLength);
    return needsId && !packet.has(TRAIT.fragment) ? this.ifTimely(ledger.find('rewritten', packet, true)) : NONE;
  }

  /** With another payload, and one end translated. */
  findTranslated(packet: Packet, needsId: boolean): number {
    const { ledger } = this;
    if (asSeen(packet)[FIELD.length] === 0) return NONE;
    if (packet.has(TRAIT.unsound))
      return ledger.find('claimedTo', packet, needsId) || ledger.find('claimedFrom', packet, needsId);
    if (!needsId || packet.has(TRAIT.fragment)) return NONE;
    return (
      this.ifTimely(ledger.find('rewrittenTo', packet, true)) ||
      this.ifTimely(ledger.find('rewrittenFrom', packet, true))
    );
  }

  /** With a damaged header. */
  findByPayload(packet: Packet, needsId: boolean): number {
    const entry = packet.has(TRAIT.unsound) ? this.ledger.find('payload', packet, needsId) : NONE;
    if (entry === NONE) return NONE;
    const sent = this.ledger.pending.words;
    let differences = 0;
    for (const field of TELLING) if (sent[entry + field] !== packet.words[field]) differences++;
    // NAT accounts for one more.
    return differences <= (this.routes.learnt > 0 ? 2 : 1) ? entry : NONE;
  }

  /** Another payload under a sound checksum has little to show but its time. It may be late, since rewriting it takes longer. */
  private ifTimely(entry: number): number {
    const { pending, chooser } = this.ledger;
    if (entry === NONE || pending.words[entry + FIELD.length] === 0) return NONE;
    return chooser.isTimely(entry) || Math.abs(chooser.lagOf(entry)) < REWRITING_SECONDS ? entry : NONE;
  }
}

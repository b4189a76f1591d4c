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
  findInLane(packet: Packet): number {
    const { routes } = this;
    if (packet.words[FIELD.length] === 0) return NONE;
    return (
      routes.find('claimed', packet) ||
      this.ifLikely(routes.find('sameLength', packet), packet) ||
      this.ifTimely(routes.find('sameId', packet))
    );
  }

  /** With another payload, and one end translated. */
  findTranslated(packet: Packet): number {
    const { routes } = this;
    if (asSeen(packet)[FIELD.length] === 0) return NONE;
    if (packet.has(TRAIT.unsound)) return routes.find('claimedTo', packet) || routes.find('claimedFrom', packet);
    return this.ifTimely(routes.find('sameIdTo', packet)) || this.ifTimely(routes.find('sameIdFrom', packet));
  }

  /** With a damaged header. */
  findByPayload(packet: Packet): number {
    const entry = packet.has(TRAIT.unsound) ? this.routes.find('payload', packet) : NONE;
    if (entry === NONE) return NONE;
    const sent = this.ledger.pending.words;
    let differences = 0;
    for (const field of TELLING) if (sent[entry + field] !== packet.words[field]) differences++;
    // NAT accounts for one more.
    return differences <= (this.routes.learnt > 0 ? 2 : 1) ? entry : NONE;
  }

  private ifLikely(entry: number, packet: Packet): number {
    const hasId = this.ledger.pending.words[entry + FIELD.id] === packet.words[FIELD.id];
    return hasId || packet.has(TRAIT.tcp | TRAIT.unsound) ? entry : this.ifTimely(entry);
  }

  /** A payload of another length has little to show but its time. It may be late, since rewriting it takes longer. */
  private ifTimely(entry: number): number {
    const { pending, chooser } = this.ledger;
    if (entry === NONE || pending.words[entry + FIELD.length] === 0) return NONE;
    return chooser.isTimely(entry) || Math.abs(chooser.lagOf(entry)) < REWRITING_SECONDS ? entry : NONE;
  }
}

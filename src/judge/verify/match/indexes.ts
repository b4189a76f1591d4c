import { FIELD } from '../input/packet.js';
import type { Pending } from './pending.js';
import { PendingIndex } from './pending-index.js';

const { scope, from, to, body, header, payload, length, claim, sequence, acknowledgement, id, options } = FIELD;
const NUMBERS: readonly number[] = [sequence, acknowledgement];

/** The fields in which a received packet must agree with a sent one, for each way of looking for it. */
const KEYS = {
  exact: [scope, body, ...NUMBERS, id, options],
  equal: [scope, body, ...NUMBERS],
  anyNumbers: [scope, body],
  // Under NAT, with one end or neither left as it was.
  numberedTo: [to, body, ...NUMBERS, options],
  numberedFrom: [from, body, ...NUMBERS, options],
  to: [to, body],
  from: [from, body],
  numbered: [body, ...NUMBERS],
  body: [body],
  // With another payload.
  claimed: [scope, header, length, claim, ...NUMBERS],
  claimedTo: [to, header, length, claim],
  claimedFrom: [from, header, length, claim],
  sameLength: [scope, header, length, ...NUMBERS],
  rewritten: [scope, header, sequence],
  rewrittenTo: [to, header, sequence],
  rewrittenFrom: [from, header, sequence],
  // With another header.
  payload: [payload, length],
  anyHeader: [scope, payload, length, ...NUMBERS],
  // In pieces.
  lane: [scope],
  all: [],
} as const;

export type Way = keyof typeof KEYS;

/** The indexes that have been needed so far. */
export class Indexes {
  readonly exact: PendingIndex;
  private readonly withoutId: Map<Way, PendingIndex> = new Map();
  private readonly withId: Map<Way, PendingIndex> = new Map();
  private readonly all: PendingIndex[] = [];

  constructor(private readonly pending: Pending) {
    this.exact = this.get('exact', false);
  }

  /** With `needsId`, the IP id must agree too. */
  get(way: Way, needsId: boolean): PendingIndex {
    const byWay = needsId ? this.withId : this.withoutId;
    let index = byWay.get(way);
    if (!index) {
      index = new PendingIndex(this.pending, needsId ? [...KEYS[way], id] : KEYS[way]);
      byWay.set(way, index);
      this.all.push(index);
    }
    return index;
  }

  remove(entry: number): void {
    for (let at = 0; at < this.all.length; at++) this.all[at].remove(entry);
  }
}

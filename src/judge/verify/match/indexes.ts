import { FIELD } from '../input/packet.js';
import type { Pending } from './pending.js';
import { PendingIndex } from './pending-index.js';

const { scope, from, to, body, header, payload, length, claim, sequence, acknowledgement, id, options } = FIELD;
const NUMBERS: readonly number[] = [sequence, acknowledgement];
const MARKS: readonly number[] = [...NUMBERS, id, options];

/** The fields in which a received packet must agree with a sent one, for each way of looking for it. */
const KEYS = {
  exact: [scope, body, ...MARKS],
  anyIpFields: [scope, body, ...NUMBERS],
  anyNumbers: [scope, body],
  // Under NAT, with one end or neither left as it was.
  markedTo: [to, body, ...MARKS],
  markedFrom: [from, body, ...MARKS],
  to: [to, body],
  from: [from, body],
  marked: [body, ...MARKS],
  body: [body],
  // With another payload.
  claimed: [scope, header, length, claim, ...NUMBERS],
  claimedTo: [to, header, length, claim],
  claimedFrom: [from, header, length, claim],
  sameLength: [scope, header, length, ...NUMBERS],
  sameId: [scope, header, id, sequence],
  sameIdTo: [to, header, id, sequence],
  sameIdFrom: [from, header, id, sequence],
  // With another header.
  payload: [payload, length],
  // In pieces.
  lane: [scope],
  id: [id],
  all: [],
} as const;

export type Way = keyof typeof KEYS;

/** The indexes that have been needed so far. */
export class Indexes {
  readonly exact: PendingIndex;
  private readonly byWay: Map<Way, PendingIndex> = new Map();
  private readonly all: PendingIndex[] = [];

  constructor(private readonly pending: Pending) {
    this.exact = this.get('exact');
  }

  get(way: Way): PendingIndex {
    let index = this.byWay.get(way);
    if (!index) {
      index = new PendingIndex(this.pending, KEYS[way]);
      this.byWay.set(way, index);
      this.all.push(index);
    }
    return index;
  }

  remove(entry: number): void {
    for (let at = 0; at < this.all.length; at++) this.all[at].remove(entry);
  }
}

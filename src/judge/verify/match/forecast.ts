import { FIELD, type Packet } from '../input/packet.js';
import type { Chooser } from './chooser.js';
import { LANE, type Lanes } from './lanes.js';
import { ENTRY, type Pending } from './pending.js';
import { NONE } from './slots.js';

/** How many pending packets are tried, from each direction's next one on. */
const REACH = 4;
/** After so many misses in a row, it is tried only once in so many packets. */
const PATIENCE = 64;

/**
 * Most devices keep the order and the addresses of most packets. The packet that comes next is then the one that was
 * sent next, and no table need be looked at or kept up.
 */
export class Forecast {
  /** By direction: the pending packet behind the latest arrival. */
  private readonly next: Int32Array = new Int32Array(2);
  private direction = 0;
  private misses = 0;

  constructor(
    private readonly pending: Pending,
    private readonly lanes: Lanes,
    private readonly chooser: Chooser,
  ) {}

  /** The sent packet that equals this one and is due, or `NONE`. */
  find(packet: Packet): number {
    if (++this.misses > PATIENCE && this.misses % PATIENCE !== 0) return NONE;
    const entry = this.findFrom(this.direction, packet) || this.findFrom(1 - this.direction, packet);
    if (entry === NONE || !this.chooser.isTimely(entry)) return NONE;
    this.misses = 0;
    return entry;
  }

  /** Call these before the entry is removed. */
  arrive(entry: number, direction: number): void {
    this.direction = direction;
    this.next[direction] = entry;
  }

  remove(entry: number): void {
    const { next } = this;
    const newer = this.pending.words[entry + ENTRY.newer];
    if (next[0] === entry) next[0] = newer;
    if (next[1] === entry) next[1] = newer;
  }

  add(entry: number): void {
    const { next } = this;
    if (next[0] === NONE) next[0] = entry;
    if (next[1] === NONE) next[1] = entry;
  }

  private findFrom(direction: number, { words, tupleHash }: Packet): number {
    const sent = this.pending.words;
    let entry = this.next[direction];
    for (let left = REACH; left > 0 && entry !== NONE; left--) {
      const isEqual =
        sent[entry + FIELD.from] === words[FIELD.from] &&
        sent[entry + FIELD.to] === words[FIELD.to] &&
        sent[entry + FIELD.body] === words[FIELD.body] &&
        sent[entry + FIELD.id] === words[FIELD.id] &&
        sent[entry + FIELD.sequence] === words[FIELD.sequence] &&
        sent[entry + FIELD.acknowledgement] === words[FIELD.acknowledgement] &&
        sent[entry + FIELD.options] === words[FIELD.options];
      if (isEqual) return this.lanes.words[sent[entry + ENTRY.lane] + LANE.check] === tupleHash ? entry : NONE;
      entry = sent[entry + ENTRY.newer];
    }
    return NONE;
  }
}

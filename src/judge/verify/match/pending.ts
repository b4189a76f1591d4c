import { FIELD } from '../input/packet.js';
import { Records } from './records.js';
import { NONE } from './slots.js';

/** The words of an entry, behind its digest. */
export const ENTRY = { lane: 20, place: 21, origin: 22, wireLength: 23, older: 24, newer: 25 } as const;
/** The same in `reals`. `serial` counts IP packets from 0, and `number` frames from 1. */
export const ENTRY_REAL = { time: 13, serial: 14, number: 15 } as const;

/** The sent packets that have neither arrived nor been given up, in the order of their sending. */
export class Pending extends Records {
  oldest: number = NONE;
  newest: number = NONE;
  /** How many there have been. */
  added = 0;

  constructor() {
    super('packets that have not arrived');
  }

  add(digest: Int32Array, time: number): number {
    const entry = this.allocate();
    const { words, reals } = this;
    for (let word = 0; word < FIELD.words; word++) words[entry + word] = digest[word];
    reals[(entry >> 1) + ENTRY_REAL.time] = time;
    reals[(entry >> 1) + ENTRY_REAL.serial] = this.added++;
    words[entry + ENTRY.older] = this.newest;
    words[entry + ENTRY.newer] = NONE;
    if (this.newest === NONE) this.oldest = entry;
    else words[this.newest + ENTRY.newer] = entry;
    this.newest = entry;
    return entry;
  }

  remove(entry: number): void {
    const { words } = this;
    const older = words[entry + ENTRY.older];
    const newer = words[entry + ENTRY.newer];
    if (older === NONE) this.oldest = newer;
    else words[older + ENTRY.newer] = newer;
    if (newer === NONE) this.newest = older;
    else words[newer + ENTRY.older] = older;
    this.release(entry);
  }

  timeOf(entry: number): number {
    return this.reals[(entry >> 1) + ENTRY_REAL.time];
  }

  serialOf(entry: number): number {
    return this.reals[(entry >> 1) + ENTRY_REAL.serial];
  }

  laneOf(entry: number): number {
    return this.words[entry + ENTRY.lane];
  }
}

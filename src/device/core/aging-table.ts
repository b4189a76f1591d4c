import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import { grown } from '../../base/numbers.js';
import { type Agenda, withSlack } from './agenda.js';

/**
 * A table whose entries end after a silence. The entries of each timeout form a ring, oldest first,
 * so finding what has expired takes no search. In the rings, the heads come before the entries.
 */
export class AgingTable extends KeyTable {
  private older: Int32Array;
  private newer: Int32Array;
  private readonly heads: number;
  /** Nothing expires before this. */
  private quietUntil: number = Number.POSITIVE_INFINITY;

  constructor(
    name: string,
    private readonly agenda: Agenda,
    private readonly timeouts: readonly number[],
    private readonly onExpiry?: (entry: number) => void,
  ) {
    super(name, 'shorten its timeout, or lower the rate');
    this.heads = timeouts.length;
    this.older = new Int32Array(this.heads + this.values.length);
    this.older.set([...timeouts.keys()]);
    this.newer = this.older.slice();
  }

  /** Starts the entry's silence again, with the timeout of this index. A new entry must be touched too. */
  touch(entry: number, timeout = 0): void {
    const { older, newer } = this;
    const node = this.heads + entry;
    this.unlink(node);
    older[node] = older[timeout];
    newer[node] = timeout;
    newer[older[timeout]] = node;
    older[timeout] = node;
    const end = this.agenda.now + this.timeouts[timeout];
    this.stamps[entry] = end;
    if (end < this.quietUntil) this.quietUntil = end;
  }

  /** Removes the entries whose time is up. */
  expire(): void {
    const now = withSlack(this.agenda.now);
    if (now < this.quietUntil) return;
    this.quietUntil = Number.POSITIVE_INFINITY;
    for (let head = 0; head < this.heads; head++) {
      let entry = this.oldest(head);
      for (; entry !== NO_ENTRY && this.stamps[entry] <= now; entry = this.oldest(head)) {
        this.onExpiry?.(entry);
        this.remove(entry);
      }
      if (entry !== NO_ENTRY) this.quietUntil = Math.min(this.quietUntil, this.stamps[entry]);
    }
  }

  override add(a: number, b: number, c: number, d: number): number {
    const entry = super.add(a, b, c, d);
    const node = this.heads + entry;
    this.older[node] = node;
    this.newer[node] = node;
    return entry;
  }

  override remove(entry: number): void {
    this.unlink(this.heads + entry);
    super.remove(entry);
  }

  protected override grow(capacity: number): void {
    super.grow(capacity);
    this.older = grown(this.older, this.heads + capacity);
    this.newer = grown(this.newer, this.heads + capacity);
  }

  private oldest(head: number): number {
    return this.newer[head] === head ? NO_ENTRY : this.newer[head] - this.heads;
  }

  private unlink(node: number): void {
    const { older, newer } = this;
    newer[older[node]] = newer[node];
    older[newer[node]] = older[node];
  }
}

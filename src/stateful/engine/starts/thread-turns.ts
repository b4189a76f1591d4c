/**
 * Threads in the order of their next starts, the lower one first at a tie.
 * They mostly take turns, so a sorted ring that is searched from its back beats a heap.
 */
export class ThreadTurns {
  private readonly ring: Int32Array;
  private head = 0;

  /** `times` is by thread. Only the first thread's may change, and `requeueFirst` must follow. */
  constructor(private readonly times: Float64Array) {
    this.ring = Int32Array.from(times.keys()).sort((a, b) => times[a] - times[b] || a - b);
  }

  first(): number {
    return this.ring[this.head];
  }

  requeueFirst(): void {
    const { ring, times } = this;
    let at = this.head;
    const thread = ring[at];
    const head = at + 1 < ring.length ? at + 1 : 0;
    while (at !== head) {
      const before = (at > 0 ? at : ring.length) - 1;
      const other = ring[before];
      if (times[other] < times[thread] || (times[other] === times[thread] && other < thread)) break;
      ring[at] = other;
      at = before;
    }
    ring[at] = thread;
    this.head = head;
  }
}

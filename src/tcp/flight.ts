// What a sender has queued or in flight. Sequence numbers count from the SYN, which is 0, and never wrap.

/** Bytes that the user has queued. The TCP knows only their number, so a user extends this with the bytes themselves. */
export class Write {
  start: number = 0;
  end: number = 0;
  next: Write | undefined = undefined;

  /** With `pushes`, its last byte ends a segment. */
  constructor(readonly pushes: boolean) {}
}

/** A segment that has been sent, and neither acknowledged nor SACKed. */
export class Sent {
  next: Sent | undefined = undefined;
  /** It waits to be sent again. */
  isLost: boolean = false;
  isResent: boolean = false;

  constructor(
    public start: number,
    public end: number,
    /** The last time, in seconds. */
    public sentAt: number,
  ) {}
}

/** The retransmission queue and its timers. An end with nothing to send has none. */
export class Flight {
  /** The first write that is not all acknowledged, the first that is not all sent, and the last. */
  firstWrite: Write | undefined = undefined;
  unsentWrite: Write | undefined = undefined;
  private lastWrite: Write | undefined = undefined;
  /** In the order of their sequence numbers. */
  first: Sent | undefined = undefined;
  private last: Sent | undefined = undefined;
  /** How many of them may still be on their way, and how many are lost. */
  out: number = 0;
  lost: number = 0;
  /** These ticks are 0 when their timer is off. With nothing sent, the first is that of the next window probe. */
  timeoutTick: number = 0;
  lossProbeTick: number = 0;
  /** The most segments that were out in the round that ends at `roundEnd`. A window that is not used does not grow. */
  peak: number = 0;
  roundEnd: number = 0;

  queue(write: Write): void {
    if (this.lastWrite) this.lastWrite.next = write;
    this.lastWrite = write;
    this.firstWrite ??= write;
    this.unsentWrite ??= write;
  }

  /** Returns the write that holds a byte which is not yet acknowledged. */
  writeAt(seq: number): Write | undefined {
    let write = this.firstWrite;
    while (write && write.end <= seq) write = write.next;
    return write;
  }

  add(sent: Sent): void {
    this.insert(this.last, sent);
  }

  /** Takes out the first segment if `ack` covers it. Of one that it covers in part, the rest stays. */
  takeBelow(ack: number): Sent | undefined {
    const { first } = this;
    if (!first || first.start >= ack) return undefined;
    if (first.end <= ack) return this.remove(undefined, first);
    first.start = ack;
    return undefined;
  }

  /** Takes out the first segment that lies within a SACK block. */
  takeWithin(left: number, right: number): Sent | undefined {
    let before: Sent | undefined;
    for (let sent = this.first; sent && sent.end <= right; sent = sent.next) {
      if (sent.start >= left) return this.remove(before, sent);
      before = sent;
    }
    return undefined;
  }

  setLost(sent: Sent, isLost: boolean): void {
    const change = Number(isLost) - Number(sent.isLost);
    sent.isLost = isLost;
    this.lost += change;
    this.out -= change;
  }

  setAllLost(isLost: boolean): void {
    for (let sent = this.first; sent; sent = sent.next) this.setLost(sent, isLost);
  }

  /** Cuts a segment down to `length`. The rest becomes a segment like it. */
  split(sent: Sent, length: number): void {
    const rest = new Sent(sent.start + length, sent.end, sent.sentAt);
    rest.isResent = sent.isResent;
    sent.end = rest.start;
    this.insert(sent, rest);
    this.setLost(rest, sent.isLost);
  }

  /** A peer that has SACKed the bytes at `sndUna`, and does not acknowledge them, has dropped them again (RFC 2018, 8). */
  restoreReneged(sndUna: number, sndNxt: number, now: number): void {
    const end = this.first?.start ?? sndNxt;
    if (sndUna < end) this.insert(undefined, new Sent(sndUna, end, now));
  }

  private insert(before: Sent | undefined, sent: Sent): void {
    sent.next = before ? before.next : this.first;
    if (before) before.next = sent;
    else this.first = sent;
    if (before === this.last) this.last = sent;
    this.out++;
  }

  private remove(before: Sent | undefined, sent: Sent): Sent {
    if (before) before.next = sent.next;
    else this.first = sent.next;
    if (sent === this.last) this.last = before;
    if (sent.isLost) this.lost--;
    else this.out--;
    sent.next = undefined;
    return sent;
  }
}

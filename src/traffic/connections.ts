// How connections end. No packet shows that it is a connection's last, so the ends travel beside the batches.

export const FAILURES = ['no_answer', 'refused', 'reset', 'timed_out', 'wrong_bytes', 'cut_off'] as const;
export type Failure = (typeof FAILURES)[number];
export type ConnectionOutcome = 'completed' | Failure;

/** Stands for a time at which the connection never arrived. */
export const NO_TIME = -1;

/** A connection that has sent its last packet. */
export interface ConnectionEnd {
  /** These five are as in the connection's rows and their steps. */
  readonly origin: number;
  readonly conversation: number;
  readonly thread: number;
  readonly slot: number;
  readonly flow: number;
  /** Its flow has no other connection open, and will start none. */
  readonly endsFlow: boolean;
  /** How many rows the source has put into all its batches so far. */
  readonly rowsBefore: number;
  readonly outcome: ConnectionOutcome;
  readonly isEstablished: boolean;
  readonly retransmitted: number;
  readonly timeouts: number;
  /** These three are seconds since its first packet, or `NO_TIME`. */
  readonly connectTime: number;
  readonly firstByte: number;
  readonly completionTime: number;
}

/** Holds ends for a reader of batches, until it has seen the rows that came before them. */
export class EndQueue {
  private ends: ConnectionEnd[] = [];
  private taken = 0;

  readonly add = (end: ConnectionEnd): void => {
    this.ends.push(end);
  };

  /** Returns the next end that lies behind no more than this many rows. */
  take(rowsSeen: number): ConnectionEnd | undefined {
    const { ends } = this;
    if (this.taken === ends.length || ends[this.taken].rowsBefore > rowsSeen) return undefined;
    const end = ends[this.taken++];
    if (2 * this.taken >= ends.length) [this.ends, this.taken] = [ends.slice(this.taken), 0];
    return end;
  }
}

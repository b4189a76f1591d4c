/** No cut leaves a smaller threshold. */
export const LEAST_THRESHOLD: number = 2;
const NO_THRESHOLD: number = 2 ** 30;

/** A congestion window, in whole segments as in Linux. Slow start is the same for all (RFC 5681). Times are in seconds. */
export abstract class CongestionControl {
  threshold: number = NO_THRESHOLD;
  lastSentAt: number;
  /** Segments that were acknowledged since the window last grew. */
  private credit: number = 0;

  constructor(
    public window: number,
    now: number,
  ) {
    this.lastSentAt = now;
  }

  /** Returns the threshold after a loss or an ECN mark. */
  protected abstract thresholdAfterLoss(): number;
  /** Returns how many acknowledged segments let the window grow by one, in congestion avoidance. */
  protected abstract segmentsPerIncrease(acknowledged: number, now: number, minRtt: number): number;
  /** Hears each sample of the round trip. */
  observe?(rtt: number, minRtt: number, now: number, sndUna: number, sndNxt: number): void;
  /** Hears that the retransmission timer has expired. */
  timedOut?(): void;
  /** Hears that nothing was in flight for so long. */
  idled?(seconds: number, now: number): void;

  isInSlowStart(): boolean {
    return this.window < this.threshold;
  }

  cutThreshold(): void {
    this.threshold = Math.max(LEAST_THRESHOLD, this.thresholdAfterLoss());
    this.credit = 0;
  }

  grow(acknowledged: number, now: number, minRtt: number): void {
    const inSlowStart = Math.max(0, Math.min(acknowledged, this.threshold - this.window));
    this.window += inSlowStart;
    if (inSlowStart === acknowledged) return;
    const needed = this.segmentsPerIncrease(acknowledged - inSlowStart, now, minRtt);
    // Credit that was saved at a slower pace is worth one segment.
    this.credit = Math.min(this.credit, needed) + acknowledged - inSlowStart;
    const increase = Math.floor(this.credit / needed);
    this.window += increase;
    this.credit -= increase * needed;
  }
}

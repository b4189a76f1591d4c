// CUBIC (RFC 9438) and HyStart, as Linux has them.
import { CongestionControl } from './control.js';

const BETA: number = 717 / 1024;
/** In segments for each second cubed. */
const C: number = 0.4;
/** Reno with a cut to `BETA` is as fast as plain Reno if it takes this many round trips to gain a segment. */
const ROUNDS_PER_RENO_SEGMENT: number = (1 + BETA) / (3 * (1 - BETA));
/** The window grows by at most a half in a round trip, by at least 5% before the first loss, and hardly at all on the plateau. */
const PACE = { fastest: 2, slowestAtFirst: 20, plateauRounds: 100 } as const;
/** It acts from `window` segments on. Times are in seconds. */
const HYSTART = {
  window: 16,
  trainGap: 0.002,
  ackDelay: 0.001,
  samples: 8,
  leastRise: 0.004,
  mostRise: 0.016,
  riseShare: 1 / 8,
} as const;
const NO_EPOCH: number = -1;

export class Cubic extends CongestionControl {
  /** The window at the last loss, or 0. */
  private wMax: number = 0;
  private epochStart: number = NO_EPOCH;
  /** The curve reaches `plateau` after `k` seconds. */
  private k: number = 0;
  private plateau: number = 0;
  /** The window that Reno would have, and the segments acknowledged since that grew. */
  private wEst: number = 0;
  private renoCredit: number = 0;
  private roundEnd: number = 0;
  private roundStart: number = 0;
  private lastAckAt: number = 0;
  private roundRtt: number = 0;
  private samples: number = 0;

  /** Slow start ends when a train of ACKs lasts half a round trip, or when the round trip has risen. */
  override observe(rtt: number, minRtt: number, now: number, sndUna: number, sndNxt: number): void {
    if (!this.isInSlowStart()) return;
    if (sndUna > this.roundEnd) {
      this.roundEnd = sndNxt;
      this.roundStart = this.lastAckAt = now;
      this.roundRtt = Number.POSITIVE_INFINITY;
      this.samples = 0;
    }
    if (this.window < HYSTART.window) return;
    if (now - this.lastAckAt <= HYSTART.trainGap) this.lastAckAt = now;
    this.roundRtt = Math.min(this.roundRtt, rtt);
    const rise = Math.min(Math.max(minRtt * HYSTART.riseShare, HYSTART.leastRise), HYSTART.mostRise);
    const hasRisen = this.samples++ >= HYSTART.samples && this.roundRtt > minRtt + rise;
    if (hasRisen || this.lastAckAt - this.roundStart > (minRtt + HYSTART.ackDelay) / 2) this.threshold = this.window;
  }

  override timedOut(): void {
    this.wMax = this.roundEnd = 0;
    this.epochStart = NO_EPOCH;
  }

  override idled(seconds: number, now: number): void {
    if (this.epochStart !== NO_EPOCH) this.epochStart = Math.min(now, this.epochStart + seconds);
  }

  /** A loss below the last one's window gives up some room to newer flows, which is fast convergence. */
  protected thresholdAfterLoss(): number {
    const { window } = this;
    this.epochStart = NO_EPOCH;
    this.wMax = window < this.wMax ? Math.floor((window * (1 + BETA)) / 2) : window;
    return Math.floor(window * BETA);
  }

  protected segmentsPerIncrease(acknowledged: number, now: number, minRtt: number): number {
    const { window } = this;
    if (this.epochStart === NO_EPOCH) this.startEpoch(now);
    const t = now + minRtt - this.epochStart - this.k;
    const target = this.plateau + Math.trunc(C * t * t * t);
    let pace = target > window ? window / (target - window) : PACE.plateauRounds * window;
    if (this.wMax === 0) pace = Math.min(pace, PACE.slowestAtFirst);

    const perRenoSegment = Math.floor(window * ROUNDS_PER_RENO_SEGMENT);
    for (this.renoCredit += acknowledged; this.renoCredit > perRenoSegment; this.wEst++)
      this.renoCredit -= perRenoSegment;
    if (this.wEst > window) pace = Math.min(pace, window / (this.wEst - window));
    return Math.max(PACE.fastest, Math.floor(pace));
  }

  private startEpoch(now: number): void {
    this.epochStart = now;
    this.plateau = Math.max(this.wMax, this.window);
    this.k = cubeRoot((this.plateau - this.window) / C);
    this.wEst = this.window;
    this.renoCredit = 0;
  }
}

/** Newton's method gives the same bits everywhere, which Math.cbrt need not. */
function cubeRoot(x: number): number {
  if (x === 0) return 0;
  for (let root = Math.max(1, Math.sqrt(x)); ; ) {
    const better = (2 * root + x / (root * root)) / 3;
    if (better >= root) return root;
    root = better;
  }
}

import { CongestionControl } from './control.js';

/** RFC 5681: one segment more for each round trip, and half as many after a loss. */
export class Reno extends CongestionControl {
  protected thresholdAfterLoss(): number {
    return this.window >> 1;
  }

  protected segmentsPerIncrease(): number {
    return this.window;
  }
}

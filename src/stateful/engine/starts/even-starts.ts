import { leastCommonMultiple } from '../../../base/numbers.js';
import type { Cohort } from './cohorts.js';
import type { LoadCurve } from './load-curve.js';
import { NEVER, type Starts } from './starts.js';

/** A cohort's flows, evenly spaced in work. The threads take them in turn, and so do the members. */
export class EvenStarts implements Starts {
  next: number;
  /** After this many flows the members shift by one, or some would never meet some threads. */
  private readonly cycle: number;

  constructor(
    private readonly cohort: Cohort,
    private readonly load: LoadCurve,
    private readonly threads: number,
    /** The thread's next flow, among the `flows` of all threads. */
    private flow: number,
    private readonly flows: number,
  ) {
    this.cycle = leastCommonMultiple(cohort.members.length, threads);
    this.next = cohort.start;
    this.schedule();
  }

  take(): number {
    const { flow } = this;
    const { members } = this.cohort;
    this.flow += this.threads;
    this.schedule();
    return members[(flow + Math.floor(flow / this.cycle)) % members.length];
  }

  private schedule(): void {
    const { fromWork, phase, rate } = this.cohort;
    const time = this.flow < this.flows ? this.load.timeAt(fromWork + (this.flow + phase) / rate) : NEVER;
    // Rounding must not turn time back.
    this.next = Math.max(this.next, time);
  }
}

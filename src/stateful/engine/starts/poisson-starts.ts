import { decayed, minusLog } from '../../../base/portable-math.js';
import type { Random } from '../../../base/random.js';
import type { Cohort } from './cohorts.js';
import type { LoadCurve } from './load-curve.js';
import { NEVER, type Starts } from './starts.js';
import type { Urn } from './urn.js';

export interface PoissonSetup {
  readonly cohort: Cohort;
  readonly load: LoadCurve;
  /** The thread's. */
  readonly rate: number;
  /** At most this many start. */
  readonly flows: number;
  /** Unless this is `NEVER`, all `flows` start before this work: a Poisson process of which the number is known. */
  readonly fitsBefore: number;
  /** None starts from this work on. */
  readonly cutAt: number;
  readonly waits: Random;
  readonly choices: Random;
  /** With a count: how often each member is to be chosen. */
  readonly urn: Urn | undefined;
}

/** A cohort's flows in one thread, after waits that are exponential in work. Each goes to a member at random. */
export class PoissonStarts implements Starts {
  next: number;
  private work: number;
  private left: number;

  constructor(private readonly setup: PoissonSetup) {
    this.next = setup.cohort.start;
    this.work = setup.cohort.fromWork;
    this.left = setup.flows;
    this.schedule();
  }

  take(): number {
    const { cohort, choices, urn } = this.setup;
    const { members } = cohort;
    this.left--;
    this.schedule();
    if (members.length === 1) return members[0];
    return members[urn ? urn.draw(choices.uniform()) : Math.floor(choices.uniform() * members.length)];
  }

  private schedule(): void {
    if (this.left === 0) {
      this.next = NEVER;
      return;
    }
    const { cohort, load, rate, fitsBefore, cutAt, waits } = this.setup;
    const wait = minusLog(1 - waits.uniform());
    // The least of n uniform draws is 1 − e^(−wait / n).
    this.work += fitsBefore === NEVER ? wait / rate : (fitsBefore - this.work) * decayed(wait / this.left);
    // Rounding must neither turn time back nor leave the window.
    this.next = this.work < cutAt ? Math.max(this.next, Math.min(load.timeAt(this.work), cohort.stop)) : NEVER;
  }
}

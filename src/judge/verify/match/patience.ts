import { LIMITS } from '../../../base/limits.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import type { Ledger } from './ledger.js';

/** A packet that takes just `maxDelay` is in time, however its times were rounded. */
const ROUNDING = 1e-9;
/** A crowd is still awaited for so many times the latency that this share of the packets keeps within. */
const LATENCIES = 4;
const SHARE = 0.999;

/** How long a sent packet is awaited. Unless the user has set it, it shrinks under heavy loss, which would fill the memory. */
export class Patience {
  /** The least that it has been, in seconds. */
  shortest: number;
  private readonly longest: number;
  private readonly mayShrink: boolean;

  constructor(
    private readonly ledger: Ledger,
    maxDelay: number | undefined,
  ) {
    this.longest = maxDelay ?? DEFAULT_MAX_DELAY;
    this.shortest = this.longest;
    this.mayShrink = maxDelay === undefined;
  }

  get hasShrunk(): boolean {
    return this.shortest < this.longest;
  }

  /** Gives up the oldest packets of a crowd, and returns the seconds to wait for the others. */
  review(now: number): number {
    const { pending, tally, chooser } = this.ledger;
    // One packet that came after it was given up shows that the wait must not be cut short.
    if (this.mayShrink && pending.count > LIMITS.verifyCrowd && tally.late === 0 && tally.lastArrived >= 0) {
      const usual = LATENCIES * tally.all.latencies.percentile(SHARE);
      while (pending.count > LIMITS.verifyCrowd) {
        const waited = now - pending.timeOf(pending.oldest);
        // A direction of which nothing has come may be far slower than the other.
        const isSilent = tally.directions[chooser.directionOf(pending.oldest)].latencies.count === 0;
        if (waited <= (isSilent ? Math.max(usual, this.longest / 2) : usual)) break;
        this.shortest = Math.min(this.shortest, waited);
        this.ledger.giveUpOldest(now);
      }
    }
    return this.longest + ROUNDING;
  }
}

/** A run's charts have at most this many bins. */
export const MOST_INTERVALS: number = 1000;
/** This share of a width keeps a tick that rounding put a hair before a bin's start within that bin. */
export const BOUNDARY_SLACK: number = 1e-6;

/** What happened over time, in bins of one width from time 0 on. When they get too many, each two become one. */
export class TimeSeries<Bin> {
  bins: Bin[] = [];

  /** `width` is in seconds. `absorb` adds a bin to the one before it. */
  constructor(
    public width: number,
    private readonly mostBins: number,
    private readonly absorb: (earlier: Bin, later: Bin) => void,
  ) {}

  /**
   * Gives the bin of a time. `create` makes each bin that is missing up to there.
   * A time that lies less than `slack` of a width before a bin's start counts as within it.
   */
  binAt(time: number, create: (previous: Bin | undefined) => Bin, slack: number = 0): Bin {
    while (time / this.width >= this.mostBins) this.widen();
    const { bins } = this;
    const index = Math.max(0, Math.floor(time / this.width + slack));
    while (index >= bins.length) bins.push(create(bins.at(-1)));
    return bins[index];
  }

  /** Adds the next bin, which is complete. */
  push(bin: Bin): void {
    if (this.bins.push(bin) >= this.mostBins) this.widen();
  }

  widen(): void {
    const { bins } = this;
    for (let index = 1; index < bins.length; index += 2) this.absorb(bins[index - 1], bins[index]);
    this.bins = bins.filter((_, index) => index % 2 === 0);
    this.width *= 2;
  }
}

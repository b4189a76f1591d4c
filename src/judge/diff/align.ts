import { Anchors } from './anchors.js';
import type { PacketMatcher } from './packet-matcher.js';
import type { Tally } from './tally.js';

/** An index into each window. */
export interface Place {
  readonly expected: number;
  readonly actual: number;
}

/** Lines up two windows that differ at their first packets. Equal frames are the anchors; the rest lies between them. */
export class Aligner {
  /** Equal frames at equal times, at any times, and at any times within a gap between two of those. */
  private readonly timed: Anchors;
  private readonly untimed: Anchors;
  private readonly inGap: Anchors;
  /** The first packet of each window that is not tallied yet. */
  private expected = 0;
  private actual = 0;

  constructor(
    private readonly matcher: PacketMatcher,
    private readonly tally: Tally,
  ) {
    this.timed = new Anchors(matcher, true);
    this.untimed = new Anchors(matcher, false);
    this.inGap = new Anchors(matcher, false);
  }

  /** Tallies as much as is sure, and returns how far that is. What lies behind may match packets still to come. */
  align(): Place {
    const { expected, actual } = this.matcher;
    this.expected = 0;
    this.actual = 0;
    this.timed.find(0, expected.count, 0, actual.count);
    const anchors = this.timed.count > 0 ? this.timed : this.untimed;
    if (anchors === this.untimed) anchors.find(0, expected.count, 0, actual.count);
    this.follow(anchors, true);
    if (expected.holdsRest && actual.holdsRest) this.settleGap(expected.count, actual.count, true);
    else if (anchors.count === 0) this.stepWithoutAnchors(expected.count, actual.count);
    return { expected: this.expected, actual: this.actual };
  }

  /** A window that is wholly earlier than the other has no counterpart there. Else the packets pair up as they come. */
  private stepWithoutAnchors(expected: number, actual: number): void {
    const both = Math.min(expected, actual);
    if (this.matcher.timeOrder(expected - 1, 0) > 0) this.settleGap(expected, 0, false);
    else if (this.matcher.timeOrder(0, actual - 1) < 0) this.settleGap(0, actual, false);
    else this.settleGap(both, both, false);
  }

  private follow({ count, expected, actual }: Anchors, searchesGaps: boolean): void {
    for (let anchor = 0; anchor < count; anchor++) {
      this.settleGap(expected[anchor], actual[anchor], searchesGaps);
      this.tally.pair(this.expected++, this.actual++);
    }
  }

  /** With `searches`, it first looks in the gap for equal frames at other times. */
  private settleGap(expectedTo: number, actualTo: number, searches: boolean): void {
    const { matcher, tally, inGap } = this;
    // One packet on each side pairs up whatever a search would find.
    if (searches && (expectedTo - this.expected) * (actualTo - this.actual) > 1) {
      inGap.find(this.expected, expectedTo, this.actual, actualTo);
      this.follow(inGap, false);
    }
    while (this.expected < expectedTo && this.actual < actualTo) tally.pair(this.expected++, this.actual++);
    while (this.expected < expectedTo) tally.stray(matcher.expected, this.expected++);
    while (this.actual < actualTo) tally.stray(matcher.actual, this.actual++);
  }
}

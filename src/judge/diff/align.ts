import { countWhile } from '../../base/numbers.js';
import type { PacketMatcher } from './packet-matcher.js';
import type { PacketWindow } from './packet-window.js';
import type { Tally } from './tally.js';

/** An index into each window. */
export interface Place {
  readonly expected: number;
  readonly actual: number;
}

const START: Place = { expected: 0, actual: 0 };

/** Lines up two windows that differ at their first packets. Equal frames are the anchors; the rest lies between them. */
export class Aligner {
  private readonly expectedHashes: Int32Array;
  private readonly actualHashes: Int32Array;

  constructor(
    private readonly matcher: PacketMatcher,
    private readonly tally: Tally,
  ) {
    const hashes = (window: PacketWindow): Int32Array =>
      new Int32Array(window.count).map((_, index) => matcher.hashOf(window, index));
    this.expectedHashes = hashes(matcher.expected);
    this.actualHashes = hashes(matcher.actual);
  }

  /** Tallies as much as is sure, and returns how far that is. What lies behind may match packets still to come. */
  align(): Place {
    const { expected, actual } = this.matcher;
    const end = { expected: expected.count, actual: actual.count };
    let anchors = this.findAnchors(START, end, true);
    if (anchors.length === 0) anchors = this.findAnchors(START, end, false);
    const reached = this.follow(START, anchors, true);
    if (expected.holdsRest && actual.holdsRest) {
      this.settleGap(reached, end, true);
      return end;
    }
    if (anchors.length > 0) return reached;
    const step = this.stepWithoutAnchors(end);
    this.settleGap(START, step, false);
    return step;
  }

  /** A window that is wholly earlier than the other has no counterpart there. Else the packets pair up as they come. */
  private stepWithoutAnchors({ expected, actual }: Place): Place {
    if (this.matcher.timeOrder(expected - 1, 0) > 0) return { expected, actual: 0 };
    if (this.matcher.timeOrder(0, actual - 1) < 0) return { expected: 0, actual };
    return { expected: Math.min(expected, actual), actual: Math.min(expected, actual) };
  }

  private follow(from: Place, anchors: readonly Place[], searchesGaps: boolean): Place {
    let reached = from;
    for (const anchor of anchors) {
      this.settleGap(reached, anchor, searchesGaps);
      this.tally.pair(anchor.expected, anchor.actual);
      reached = { expected: anchor.expected + 1, actual: anchor.actual + 1 };
    }
    return reached;
  }

  /** With `searches`, it first looks in the gap for equal frames at other times. */
  private settleGap(from: Place, to: Place, searches: boolean): void {
    const hasBoth = from.expected < to.expected && from.actual < to.actual;
    let { expected, actual } = searches && hasBoth ? this.follow(from, this.findAnchors(from, to, false), false) : from;
    while (expected < to.expected && actual < to.actual) this.tally.pair(expected++, actual++);
    while (expected < to.expected) this.tally.stray(this.matcher.expected, expected++);
    while (actual < to.actual) this.tally.stray(this.matcher.actual, actual++);
  }

  /** Pairs each expected frame with the first unused equal one, and keeps the most pairs that are in order. */
  private findAnchors(from: Place, to: Place, needsSameTime: boolean): Place[] {
    const firstWith = new Map<number, number>();
    const nextEqual = new Int32Array(to.actual - from.actual);
    for (let actual = to.actual - 1; actual >= from.actual; actual--) {
      nextEqual[actual - from.actual] = firstWith.get(this.actualHashes[actual]) ?? -1;
      firstWith.set(this.actualHashes[actual], actual);
    }
    const pairs: Place[] = [];
    for (let expected = from.expected; expected < to.expected; expected++) {
      const hash = this.expectedHashes[expected];
      let actual = firstWith.get(hash) ?? -1;
      while (needsSameTime && actual >= 0 && this.matcher.timeOrder(expected, actual) < 0)
        actual = nextEqual[actual - from.actual];
      const isMatch = actual >= 0 && (!needsSameTime || this.matcher.timeOrder(expected, actual) === 0);
      if (isMatch) pairs.push({ expected, actual });
      firstWith.set(hash, isMatch ? nextEqual[actual - from.actual] : actual);
    }
    return longestRising(pairs);
  }
}

/** The longest subsequence in which `actual` rises, by patience sorting. */
function longestRising(pairs: readonly Place[]): Place[] {
  const ends: number[] = [];
  const previous = new Int32Array(pairs.length);
  for (const [index, { actual }] of pairs.entries()) {
    const length = countWhile(ends.length, (at) => pairs[ends[at]].actual < actual);
    previous[index] = length > 0 ? ends[length - 1] : -1;
    ends[length] = index;
  }
  const rising: Place[] = [];
  for (let index = ends.at(-1) ?? -1; index >= 0; index = previous[index]) rising.push(pairs[index]);
  return rising.reverse();
}

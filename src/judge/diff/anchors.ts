import type { PacketMatcher } from './packet-matcher.js';
import { WINDOW } from './packet-window.js';

const NONE = -1;
const EMPTY_SLOT = -2;

/** Finds the pairs of equal frames by which two stretches of the windows line up. Its arrays are used again and again. */
export class Anchors {
  /** The first `count` are the anchors, as rising indexes into each window. */
  readonly expected: Int32Array = new Int32Array(WINDOW.packets);
  readonly actual: Int32Array = new Int32Array(WINDOW.packets);
  count = 0;
  /** A table by hash, with open addressing: the first unused actual packet with that hash, or NONE. */
  private readonly firstUnused: Int32Array = new Int32Array(4 * WINDOW.packets);
  private readonly slotHashes: Int32Array = new Int32Array(4 * WINDOW.packets);
  private slotMask = 0;
  /** For each actual packet, the next with its hash. */
  private readonly nextEqual: Int32Array = new Int32Array(WINDOW.packets);
  /** For patience sorting: the last pair of the best run of each length, and each pair's predecessor. */
  private readonly runEnds: Int32Array = new Int32Array(WINDOW.packets);
  private readonly previous: Int32Array = new Int32Array(WINDOW.packets);

  constructor(
    private readonly matcher: PacketMatcher,
    private readonly needsSameTime: boolean,
  ) {}

  /** Pairs each expected frame with the first unused equal one, and keeps the most pairs that are in order. */
  find(expectedFrom: number, expectedTo: number, actualFrom: number, actualTo: number): void {
    const { matcher, needsSameTime, firstUnused, nextEqual } = this;
    this.enter(actualFrom, actualTo);
    let count = 0;
    for (let expected = expectedFrom; expected < expectedTo; expected++) {
      const slot = this.slotOf(matcher.expected.hashOf(expected));
      let actual = firstUnused[slot];
      if (actual < 0) continue;
      let order = 0;
      for (; needsSameTime && actual !== NONE; actual = nextEqual[actual]) {
        order = matcher.timeOrder(expected, actual);
        if (order >= 0) break;
      }
      const isMatch = actual !== NONE && order === 0;
      firstUnused[slot] = isMatch ? nextEqual[actual] : actual;
      if (!isMatch) continue;
      this.expected[count] = expected;
      this.actual[count++] = actual;
    }
    this.count = this.keepLongestRising(count);
  }

  private enter(from: number, to: number): void {
    const { firstUnused, nextEqual, slotHashes } = this;
    // More than twice as many slots as packets, and no more than it is cheap to clear.
    this.slotMask = -1 >>> (Math.clz32(to - from) - 1);
    for (let slot = 0; slot <= this.slotMask; slot++) firstUnused[slot] = EMPTY_SLOT;
    for (let actual = to - 1; actual >= from; actual--) {
      const hash = this.matcher.actual.hashOf(actual);
      const slot = this.slotOf(hash);
      nextEqual[actual] = Math.max(NONE, firstUnused[slot]);
      firstUnused[slot] = actual;
      slotHashes[slot] = hash;
    }
  }

  private slotOf(hash: number): number {
    const { firstUnused, slotHashes, slotMask } = this;
    let slot = hash & slotMask;
    while (firstUnused[slot] !== EMPTY_SLOT && slotHashes[slot] !== hash) slot = (slot + 1) & slotMask;
    return slot;
  }

  /** Leaves the longest subsequence of the pairs in which `actual` rises, and returns its length. */
  private keepLongestRising(pairs: number): number {
    const { expected, actual, runEnds, previous } = this;
    let longest = 0;
    for (let pair = 0; pair < pairs; pair++) {
      // Nearly always the pair extends the longest run.
      let length = longest > 0 && actual[runEnds[longest - 1]] < actual[pair] ? longest : 0;
      for (let above = longest; length < above; ) {
        const middle = (length + above) >> 1;
        if (actual[runEnds[middle]] < actual[pair]) length = middle + 1;
        else above = middle;
      }
      previous[pair] = length > 0 ? runEnds[length - 1] : NONE;
      runEnds[length] = pair;
      longest = Math.max(longest, length + 1);
    }
    if (longest === pairs) return pairs;
    for (let place = longest - 1; place > 0; place--) runEnds[place - 1] = previous[runEnds[place]];
    for (let place = 0; place < longest; place++) {
      expected[place] = expected[runEnds[place]];
      actual[place] = actual[runEnds[place]];
    }
    return longest;
  }
}

import { fail } from '../../base/errors.js';
import { chunkSource } from '../../capture/byte-source.js';
import { CaptureReader } from '../../capture/reader.js';
import { checkValues } from '../../options/option.js';
import { Anchors } from './anchors.js';
import { COMPARE_OPTIONS, type CompareOptions, type Comparison } from './comparison.js';
import { PacketMatcher } from './packet-matcher.js';
import { PacketWindow } from './packet-window.js';
import { Tally } from './tally.js';

/** An index into each window. */
interface Place {
  readonly expected: number;
  readonly actual: number;
}

/** Lines up two windows that differ at their first packets. Equal frames are the anchors; the rest lies between them. */
class Aligner {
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

/** A capture file's path, or its content. */
export type CaptureInput = string | Uint8Array;

function openCapture(input: CaptureInput, name: string): Promise<CaptureReader> {
  if (typeof input !== 'string' && !ArrayBuffer.isView(input))
    fail('usage', `${name} is missing, expected a path or a Uint8Array`);
  return typeof input === 'string'
    ? CaptureReader.openFile(input)
    : CaptureReader.open(chunkSource([input].values()), name);
}

/** Compares two captures in any of the formats, compressed or not. It streams. */
export async function compareCaptures(
  expected: CaptureInput,
  actual: CaptureInput,
  options: CompareOptions = {},
): Promise<Comparison> {
  checkValues(COMPARE_OPTIONS, options);
  const expectedReader = await openCapture(expected, 'the expected capture');
  try {
    const actualReader = await openCapture(actual, 'the actual capture');
    return await compareReaders(expectedReader, actualReader, options).finally(() => actualReader.close());
  } finally {
    await expectedReader.close();
  }
}

export async function compareReaders(
  expectedReader: CaptureReader,
  actualReader: CaptureReader,
  options: CompareOptions,
): Promise<Comparison> {
  const [expected, actual] = [expectedReader, actualReader].map(
    (reader) => new PacketWindow(reader, options.ignore ?? []),
  );
  const matcher = new PacketMatcher(expected, actual, options);
  const tally = new Tally(matcher);
  let aligner: Aligner | undefined;
  const realign = (): Place => {
    if (expected.count === 0 || actual.count === 0) return passRest(matcher, tally);
    aligner ??= new Aligner(matcher, tally);
    return aligner.align();
  };
  for (;;) {
    options.signal?.throwIfAborted();
    await Promise.all([expected.fill(), actual.fill()]);
    if (expected.count === 0 && actual.count === 0) return tally.result();
    const inStep = passPacketsInStep(matcher, tally);
    const reached = inStep > 0 ? { expected: inStep, actual: inStep } : realign();
    expected.drop(reached.expected);
    actual.drop(reached.actual);
  }
}

/** The usual case: packets are the same, or one has changed and the next are the same again. */
function passPacketsInStep(matcher: PacketMatcher, tally: Tally): number {
  const count = Math.min(matcher.expected.count, matcher.actual.count);
  let index = 0;
  for (; index < count; index++) {
    if (matcher.isSame(index, index)) continue;
    if (index + 1 === count || !matcher.isSame(index + 1, index + 1)) break;
    tally.pair(index, index);
  }
  return index;
}

/** One capture has ended. */
function passRest({ expected, actual }: PacketMatcher, tally: Tally): Place {
  for (const window of [expected, actual])
    for (let index = 0; index < window.count; index++) tally.stray(window, index);
  return { expected: expected.count, actual: actual.count };
}

import type { Comparison, Difference, Verdict } from './comparison.js';
import { explain, summarise } from './explain.js';
import type { PacketMatcher } from './packet-matcher.js';
import type { PacketWindow } from './packet-window.js';

const DIFFERENCES_EXPLAINED = 10;
/** So many unmatched packets are remembered, in case they turn up elsewhere. */
const STRAYS_REMEMBERED = 100_000;

/** Counts and explains the differences, given by their indexes in the two windows. */
export class Tally {
  private changed = 0;
  private missing = 0;
  private added = 0;
  private moved = 0;
  private readonly differences: Difference[] = [];
  /** By hash: how many such packets are missing (above 0) or added (below 0) so far. */
  private readonly strays: Map<number, number> = new Map();
  private readonly explainedStrays: Map<number, number> = new Map();
  /** Sums over the hashes of differing frames, expected less actual. Both end at 0 if frames only traded places. */
  private balance = 0;
  private balanceOfSquares = 0;
  private displacedFrames = 0;
  private alteredFrames = 0;

  constructor(private readonly matcher: PacketMatcher) {}

  pair(expected: number, actual: number): void {
    const { matcher } = this;
    const hasSameFrame = matcher.hasSameFrame(expected, actual);
    if (hasSameFrame && matcher.timeOrder(expected, actual) === 0 && matcher.hasSamePort(expected, actual)) return;
    this.changed++;
    if (!hasSameFrame) {
      const wanted = matcher.expected.hashOf(expected);
      const found = matcher.actual.hashOf(actual);
      if (wanted === found) this.alteredFrames++;
      this.weigh(wanted, 1);
      this.weigh(found, -1);
    }
    if (this.differences.length < DIFFERENCES_EXPLAINED) this.explainChange(expected, actual);
  }

  private explainChange(expected: number, actual: number): void {
    const { matcher } = this;
    const numbers = {
      expectedPacket: matcher.expected.dropped + expected + 1,
      actualPacket: matcher.actual.dropped + actual + 1,
    };
    this.differences.push({
      kind: 'changed',
      ...numbers,
      ...outline(matcher.expected, expected),
      fields: explain(matcher, expected, actual),
    });
  }

  /** A packet that only one of the windows has at this place. */
  stray(window: PacketWindow, index: number): void {
    const sign = window === this.matcher.expected ? 1 : -1;
    const hash = window.hashOf(index);
    const number = window.dropped + index + 1;
    const before = this.strays.get(hash) ?? 0;
    this.weigh(hash, sign);
    if (before + sign === 0) this.strays.delete(hash);
    else if (before !== 0 || this.strays.size < STRAYS_REMEMBERED) this.strays.set(hash, before + sign);

    if (before * sign < 0) {
      this.countAsMoved(hash, sign, number);
      return;
    }
    if (sign > 0) this.missing++;
    else this.added++;
    if (this.differences.length === DIFFERENCES_EXPLAINED) return;
    this.explainedStrays.set(hash, this.differences.length);
    const numbers = { expectedPacket: sign > 0 ? number : null, actualPacket: sign > 0 ? null : number };
    this.differences.push({ kind: sign > 0 ? 'missing' : 'added', ...numbers, ...outline(window, index), fields: [] });
  }

  result(): Comparison {
    const { changed, missing, added, moved, differences, matcher } = this;
    const differing = changed + missing + added + moved;
    const describe = ({ reader, dropped }: PacketWindow): Comparison['actual'] => ({
      name: reader.input.file,
      packets: dropped,
    });
    const captures = { expected: describe(matcher.expected), actual: describe(matcher.actual) };
    return {
      formatVersion: 1,
      same: differing === 0,
      verdict: this.verdict(differing),
      ...captures,
      differing,
      changed,
      missing,
      added,
      moved,
      differences,
    };
  }

  private countAsMoved(hash: number, sign: number, number: number): void {
    this.moved++;
    if (sign > 0) this.added--;
    else this.missing--;
    const index = this.explainedStrays.get(hash);
    if (index === undefined) return;
    this.explainedStrays.delete(hash);
    this.differences[index] = {
      ...this.differences[index],
      kind: 'moved',
      [sign > 0 ? 'expectedPacket' : 'actualPacket']: number,
    };
  }

  private weigh(hash: number, sign: number): void {
    this.displacedFrames++;
    this.balance = (this.balance + sign * hash) | 0;
    this.balanceOfSquares = (this.balanceOfSquares + sign * Math.imul(hash, hash)) | 0;
  }

  private verdict(differing: number): Verdict {
    if (differing === 0) return 'same';
    if (differing === this.missing) return 'missing';
    if (differing === this.added) return 'added';
    const hasSameFrames =
      this.missing === this.added && this.balance === 0 && this.balanceOfSquares === 0 && this.alteredFrames === 0;
    return hasSameFrames && this.displacedFrames > 0 ? 'reordered' : 'different';
  }
}

function outline(window: PacketWindow, index: number): Pick<Difference, 'time' | 'summary'> {
  const record = window.records[index];
  return {
    time: record.seconds + Math.round(record.nanoseconds) / 1e9,
    summary: summarise(window.frameOf(index), record),
  };
}

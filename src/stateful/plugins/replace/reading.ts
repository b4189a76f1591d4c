import { fail } from '../../../base/errors.js';
import { quoted } from '../../../base/wording.js';
import type { Span } from '../../../dissect/streams.js';
import type { LengthField, TextEdit } from '../editing/packet-edits.js';
import { packetAt, type Run, runsOf, type Stream } from '../editing/streams.js';
import type { Match, Rule } from './rules.js';

/** An edit, and the rule that causes it. */
export interface RuleEdit extends TextEdit {
  readonly rule: Rule;
}

/** What the readers of protocols make of one stream. Offsets count in the stream. */
export class Reading {
  readonly runs: readonly Run[];
  /** Where text may change its length, since `lengths` is all that depends on it. */
  readonly elastic: Span[] = [];
  readonly lengths: LengthField[] = [];
  /** Where the bytes are not the text, as in a DNS name. The reader has searched there, and made `edits`. */
  readonly searched: Span[] = [];
  readonly edits: RuleEdit[] = [];
  /** The rules that a reader's own search has found. */
  readonly found: Set<Rule> = new Set();
  /** In TLS hellos. */
  readonly serverNames: Span[] = [];

  constructor(
    readonly stream: Stream,
    readonly rules: readonly Rule[],
    private readonly templateName: string,
  ) {
    this.runs = runsOf(stream);
  }

  /** Adds a big-endian length of `width` bytes at `start`, which counts what follows it, and returns that. */
  addLength(start: number, width: number, value: number): Span {
    const counted = { start: start + width, end: start + width + value };
    this.lengths.push({ start, end: counted.start, notation: 'binary', value, counted });
    return counted;
  }

  /** `problem` completes a sentence about the text that was found. */
  refuse({ rule, start }: Pick<Match, 'rule' | 'start'>, problem: string): never {
    const place = `packet ${packetAt(this.stream, start).number} of ${this.templateName}`;
    return fail('template', `replace: ${quoted(rule.spec.find)} in ${place} ${problem}`, rule.spec.withLocation);
  }

  refuseLength(match: Match): never {
    const { length } = match.rule.find;
    const fix = `give "with" exactly ${length} bytes in every flow, as {random:${length}} has, or make "find" longer, so that it matches only elsewhere`;
    return this.refuse(
      match,
      `cannot change its length, since the framing around it is not understood and would break; ${fix}`,
    );
  }
}

/** The big-endian number in `width` bytes of a text. NaN when they are not all there. */
export function numberAt(text: string, at: number, width: number): number {
  let value = 0;
  for (let index = at; index < at + width; index++) value = 256 * value + text.charCodeAt(index);
  return value;
}

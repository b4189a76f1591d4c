import { listed } from '../../base/wording.js';
import { CALLER_OPTIONS, TIME_SPAN, wordsOf } from '../../options/kinds.js';
import { type OptionsOf, option } from '../../options/option.js';

export const IGNORABLE = ['time', 'start', 'checksums', 'macs', 'ttl', 'interface'] as const;
export type Ignorable = (typeof IGNORABLE)[number];

export const COMPARE_OPTIONS = {
  /** Seconds by which two times may differ, on top of the coarser file's resolution. */
  timeTolerance: option('--time-tolerance <time>', 'let times differ by this much, such as 1ms', TIME_SPAN),
  ignore: option(
    '--ignore <list>',
    `leave out of the comparison, with commas between: ${listed(IGNORABLE, 'or')}`,
    wordsOf(IGNORABLE),
  ),
  signal: CALLER_OPTIONS.signal,
};

export interface CompareOptions extends OptionsOf<typeof COMPARE_OPTIONS> {}

/**
 * How the actual capture relates to the expected one. `missing`, `added` and `reordered` say that this
 * is all that happened; `different` is anything else.
 */
export type Verdict = 'same' | 'missing' | 'added' | 'reordered' | 'different';

/** What `diff --json` prints. Later versions only add to it; a change of meaning would raise `formatVersion`. */
export interface Comparison {
  readonly formatVersion: 1;
  readonly same: boolean;
  readonly verdict: Verdict;
  readonly expected: ComparedCapture;
  readonly actual: ComparedCapture;
  /** The sum of the four counts below. */
  readonly differing: number;
  readonly changed: number;
  readonly missing: number;
  readonly added: number;
  readonly moved: number;
  /** The first few. */
  readonly differences: readonly Difference[];
}

export interface ComparedCapture {
  readonly name: string;
  readonly packets: number;
}

export interface Difference {
  readonly kind: 'changed' | 'missing' | 'added' | 'moved';
  /** Numbers from 1. Null in the capture that lacks the packet. */
  readonly expectedPacket: number | null;
  readonly actualPacket: number | null;
  /** In seconds. */
  readonly time: number;
  /** Such as "UDP 16.0.0.1:1024 > 48.0.0.1:53". */
  readonly summary: string;
  /** For a changed packet. Checksums come last. */
  readonly fields: readonly FieldDifference[];
}

export interface FieldDifference {
  /** Such as "UDP source port". */
  readonly field: string;
  /** For a payload or other run of bytes: where in it the first difference is. The values are hex from there on. */
  readonly offset?: number;
  readonly expected: string;
  readonly actual: string;
}

import type { CardFix, Icmpv6Fix, MaskedWrite, TupleVariable } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { clamped, countOf, type Range } from '../profile/ranges.js';
import { CardChecksum, Icmpv6Checksum } from './checksums.js';
import { Counter, type Counting } from './counters.js';
import { type Edit, MaskedStore, type Source } from './edits.js';
import { type TupleWalk, unlimitedWalk } from './tuple.js';
import type { Share, Variable } from './variable.js';

/** The seams at which another set of rules may run a program differently. */
export interface ProgramRules {
  /** Whether a chained variable runs for the first packet without a carry. */
  readonly startsChains: boolean;
  /** Whether a stride of 0 carries. */
  readonly carriesAtRest: boolean;
  /** For sizes up to 4. `lengths` is the narrowed range of a variable by which the frame is trimmed. */
  counter(slot: number, counting: Counting, lengths: Range | undefined): Variable;
  unlimitedWalk(tuple: TupleVariable, share: Share): TupleWalk;
  maskedStore(write: MaskedWrite, source: Source, stream: Stream): Edit;
  icmpv6Checksum(fix: Icmpv6Fix): Edit;
  cardChecksum(fix: CardFix, stream: Stream): Edit;
  /** Whether that is done to the finished packet, or at its place in the program. */
  readonly cardActsLast: boolean;
}

export const STANDARD_PROGRAM_RULES: ProgramRules = {
  startsChains: true,
  carriesAtRest: true,
  counter(slot, counting, lengths): Variable {
    if (!lengths) return new Counter(slot, counting);
    const { first, stride } = counting;
    return new Counter(slot, {
      ...counting,
      ...lengths,
      first: clamped(first, lengths),
      stride: stride % countOf(lengths),
    });
  },
  unlimitedWalk,
  maskedStore: (write, { slot }) => new MaskedStore(write, slot, write.width),
  icmpv6Checksum: (fix) => new Icmpv6Checksum(fix),
  cardChecksum: (fix, { frame }) => new CardChecksum(fix, frame[fix.ipStart] >> 4 === 4),
  cardActsLast: true,
};

// A program runs in two parts. A copy's variables give each packet a few words, and edits turn those into bytes.
// No variable depends on the frame, so lengths are known without frames, and any row's frame can be built at any time.
import { type CardFix, type Definition, isDefinition, namesOf } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { Ipv4Checksum } from './checksums.js';
import { type Edit, type Source, Store } from './edits.js';
import type { ProgramRules } from './program-rules.js';
import { ValueList, type Variable, wordCount } from './variable.js';

// Lists of instructions as one function. The first few are called from places of their own, and not from a loop:
// V8 then sees one kind at each place, and for a profile of one stream folds every offset and range into the code.

/** The first `count` items, with null for those that are lacking, since V8 does not fold a captured undefined. */
function firstOf<T>(items: readonly T[], count: number): (T | null)[] {
  return Array.from({ length: count }, (_, index) => items.at(index) ?? null);
}

export function applyingAll(edits: readonly Edit[]): Edit['apply'] {
  const [a, b, c, d, e, f] = firstOf(edits, 6);
  const rest = edits.slice(6);
  const restCount = rest.length;
  return (bytes, view, start, end, words, at) => {
    a?.apply(bytes, view, start, end, words, at);
    b?.apply(bytes, view, start, end, words, at);
    c?.apply(bytes, view, start, end, words, at);
    d?.apply(bytes, view, start, end, words, at);
    e?.apply(bytes, view, start, end, words, at);
    f?.apply(bytes, view, start, end, words, at);
    for (let index = 0; index < restCount; index++) rest[index].apply(bytes, view, start, end, words, at);
  };
}

export function runningAll(variables: readonly Variable[]): (words: Int32Array, at: number) => void {
  const [a, b, c, d] = firstOf(variables, 4);
  const rest = variables.slice(4);
  const restCount = rest.length;
  return (words, at) => {
    a?.run(words, at);
    b?.run(words, at);
    c?.run(words, at);
    d?.run(words, at);
    for (let index = 0; index < restCount; index++) rest[index].run(words, at);
  };
}

export const NO_TRIM = -1;

export interface PlacedDefinition {
  readonly definition: Definition;
  readonly slot: number;
  readonly list: ValueList | undefined;
  readonly isTrimmedBy: boolean;
}

/** What all copies of a stream share. */
export interface Program {
  readonly definitions: readonly PlacedDefinition[];
  /** The words of one packet. */
  readonly width: number;
  /** When a variable is read above its own instruction: where the words hold what all had before this packet. Else 0. */
  readonly earlierAt: number;
  /** The word that has the packet's length, or `NO_TRIM`. */
  readonly trimSlot: number;
  /** On the whole frame. */
  readonly edits: readonly Edit[];
  /** On the finished packet. */
  readonly lastEdits: readonly Edit[];
}

export function compileProgram(stream: Stream, rules: ProgramRules): Program {
  const { program } = stream;
  const trimmedBy = new Set(program.flatMap((each) => (each.type === 'trim_pkt_size' ? [each.name] : [])));
  const sources = new Map<string, Source>();
  let width = 0;
  const definitions = program.filter(isDefinition).map((definition) => {
    const slot = width;
    for (const [name, size] of namesOf(definition)) {
      sources.set(name, { slot: width, size });
      width += wordCount(size);
    }
    const list = definition.type === 'flow_var' && definition.list && new ValueList(definition.list, definition.size);
    return { definition, slot, list: list || undefined, isTrimmedBy: trimmedBy.has(definition.name) };
  });

  const defined = new Set<string>();
  let earlierAt = 0;
  const sourceOf = ({ name }: { name: string }): Source => {
    const { slot, size } = sources.get(name) as Source;
    if (!defined.has(name)) earlierAt = width;
    return { slot: defined.has(name) ? slot : width + slot, size };
  };
  const edits: Edit[] = [];
  const cardFixes: CardFix[] = [];
  let trimSlot = NO_TRIM;
  for (const each of program) {
    if (isDefinition(each)) for (const [name] of namesOf(each)) defined.add(name);
    else if (each.type === 'trim_pkt_size') trimSlot = sourceOf(each).slot;
    else if (each.type === 'write_flow_var') edits.push(new Store(each, sourceOf(each)));
    else if (each.type === 'write_mask_flow_var') edits.push(rules.maskedStore(each, sourceOf(each), stream));
    else if (each.type === 'fix_checksum_ipv4') edits.push(new Ipv4Checksum(each.ipStart));
    else if (each.type === 'fix_checksum_icmpv6') edits.push(rules.icmpv6Checksum(each));
    else if (rules.cardActsLast) cardFixes.push(each);
    else edits.push(rules.cardChecksum(each, stream));
  }
  const lastEdits = cardFixes.sort((a, b) => b.ipStart - a.ipStart).map((fix) => rules.cardChecksum(fix, stream));
  return { definitions, width: width + earlierAt, earlierAt, trimSlot, edits, lastEdits };
}

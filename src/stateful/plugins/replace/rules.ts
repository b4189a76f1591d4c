// The rules of `replace`, made ready for one family of addresses.

import { largestOf } from '../../../base/numbers.js';
import { STREAM } from '../../../base/random.js';
import type { Span } from '../../../dissect/streams.js';
import { LONGEST_FLOW_ID, writeFlowId } from '../../../record/tables/digits.js';
import type { ReplaceRule, TextPart } from '../../profile/replace-rules.js';
import type { ValueList } from '../../profile/value-lists.js';
import type { Draft, TemplatePacket } from '../../template/template.js';
import { addressField, copyBytes, literal, sequence, type TextField, writtenField } from '../editing/text-fields.js';

/** Some of the new text. Its samples have the shortest and the longest DNS labels that it can give. */
export interface Piece {
  readonly field: TextField;
  readonly samples: readonly string[];
}

export interface Rule {
  readonly spec: ReplaceRule;
  /** One character is one byte. */
  readonly find: string;
  readonly pieces: readonly Piece[];
  readonly by: TextField;
  readonly keepsLength: boolean;
}

export interface Match extends Span {
  readonly rule: Rule;
}

const LETTERS = { first: 0x61, count: 26 } as const;
const GOLDEN_RATIO = 0x9e37_79b9;

export function literalPiece(bytes: string): Piece {
  return { field: literal(bytes), samples: [bytes] };
}

/** Makes the rules of a run's templates. It packs each list of values once. */
export class RuleMaker {
  private readonly lists: Map<ValueList, Piece> = new Map();

  constructor(private readonly seed: number) {}

  /** Addresses have the family and the prefixes of `packet`. */
  make(draft: Draft, packet: TemplatePacket): Rule[] {
    return draft.spec.replaceRules.map((spec) => {
      const pieces = spec.parts.map((part) => this.pieceOf(part, draft, packet));
      const [find, by] = [utf8Bytes(spec.find), sequence(...pieces.map(({ field }) => field))];
      return { spec, find, pieces, by, keepsLength: by.shortest === find.length && by.longest === find.length };
    });
  }

  private pieceOf(part: TextPart, draft: Draft, packet: TemplatePacket): Piece {
    switch (part.kind) {
      case 'text':
        return literalPiece(utf8Bytes(part.text));
      case 'flow': {
        const field = writtenField('flow', 1, LONGEST_FLOW_ID, (out, at, { thread, flow }) =>
          writeFlowId(out, at, thread, flow),
        );
        return { field, samples: ['1', '1'.repeat(LONGEST_FLOW_ID)] };
      }
      case 'random':
        return { field: randomLetters(this.seed, part.letters), samples: ['a'.repeat(part.letters)] };
      case 'value': {
        const piece = this.lists.get(part.list) ?? valuePiece(part.list);
        this.lists.set(part.list, piece);
        return piece;
      }
      default: {
        const field = addressField(draft, packet, part.kind);
        const samples = packet.ip.version === 4 ? ['0.0.0.0', '255.255.255.255'] : ['::', ':'.repeat(field.longest)];
        return { field, samples };
      }
    }
  }
}

function utf8Bytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

function valuePiece({ name, values }: ValueList): Piece {
  const samples = values.map(utf8Bytes);
  const bytes = Buffer.from(samples.join(''), 'latin1');
  const starts = new Int32Array(samples.length + 1);
  for (const [index, { length }] of samples.entries()) starts[index + 1] = starts[index] + length;
  const count = samples.length;
  const field: TextField = {
    key: `{${name}}`,
    shortest: samples.reduce((least, { length }) => Math.min(least, length), bytes.length),
    longest: largestOf(samples, ({ length }) => length),
    length: ({ turn }) => starts[(turn % count) + 1] - starts[turn % count],
    write: (out, at, { turn }) => copyBytes(out, at, bytes, starts[turn % count], starts[(turn % count) + 1]),
  };
  return { field, samples };
}

/** MurmurHash3's last step, which maps words to words one to one. Golden captures depend on it. */
function mixed(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85eb_ca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2_ae35);
  return twice ^ (twice >>> 16);
}

/** A function of the seed, the thread and the flow's number alone, so every packet of a flow and every shard agree. */
function randomLetters(seed: number, count: number): TextField {
  const key = mixed(mixed(mixed(seed | 0) ^ (seed / 2 ** 32)) ^ ((count << 8) | STREAM.letters));
  const write: TextField['write'] = (out, at, { thread, flow }) => {
    const low = mixed(key ^ flow);
    const high = mixed(key + ((thread << 24) | (flow / 2 ** 32)));
    for (let index = 0; index < count; index++) {
      const word = mixed(low ^ mixed(high + Math.imul(index, GOLDEN_RATIO)));
      out[at + index] = LETTERS.first + ((word >>> 1) % LETTERS.count);
    }
    return at + count;
  };
  return { key: `{random:${count}}`, shortest: count, longest: count, length: () => count, write };
}

/** From left to right, and never overlapping. Of rules that match at one place, the first listed counts. */
export function matchesIn(text: string, rules: readonly Rule[], offset = 0): Match[] {
  const matches: Match[] = [];
  const next = rules.map(({ find }) => text.indexOf(find));
  for (let at = 0; ; ) {
    let first = -1;
    for (const [index, { find }] of rules.entries()) {
      if (next[index] >= 0 && next[index] < at) next[index] = text.indexOf(find, at);
      if (next[index] >= 0 && (first < 0 || next[index] < next[first])) first = index;
    }
    if (first < 0) return matches;
    at = next[first] + rules[first].find.length;
    matches.push({ start: offset + next[first], end: offset + at, rule: rules[first] });
  }
}

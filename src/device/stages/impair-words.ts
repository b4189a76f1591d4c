// Reads the words of tc-netem.
import type { Location } from '../../base/errors.js';
import { nearest } from '../../base/nearest.js';
import { listed, quoted } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { StageSpec } from '../core/stage.js';
import { only } from '../file/stage-shape.js';
import { bitRate, percentage, timeSpan } from '../file/units.js';
import { type Chance, DISTRIBUTIONS, type Distribution, type LossModel } from './impair-draws.js';

/** Each member is named as the word that sets it. */
export interface Impairments {
  limit?: number;
  delay?: { readonly time: number; readonly jitter: number; readonly correlation: number };
  distribution?: Distribution;
  loss?: LossModel;
  ecn?: true;
  corrupt?: Chance;
  duplicate?: Chance;
  reorder?: Chance;
  gap?: number;
  rate?: { readonly bits: number; readonly overhead: number; readonly cell: number; readonly cellOverhead: number };
  only?: StageSpec['only'];
}

const signedBytes: Shape<number> = scalar('a whole number of bytes', {}, (text) =>
  /^-?\d{1,5}$/.test(text) ? Number(text) : undefined,
);

/** The space between a number and its unit. */
const LOOSE_UNIT = /(?<=\d)\s(?=(?:%|[muµn]?s|[kmg]?(?:bit|bps))(?:\s|$))/gi;

/** The words, taken from the left. */
class Words {
  hasFailed = false;
  /** The word whose values are being read. */
  key = '';
  private at = 0;

  constructor(
    private readonly words: readonly string[],
    private readonly location: Location,
    private readonly diagnostics: Diagnostics,
  ) {}

  next(): string | undefined {
    return this.hasFailed ? undefined : this.words.at(this.at++);
  }

  /** Takes the next word if it is one of these. */
  choice(...words: string[]): string | undefined {
    return words.includes(this.words[this.at]?.toLowerCase()) ? this.next()?.toLowerCase() : undefined;
  }

  /** After an error the result is not used. */
  required<T>(shape: Shape<T>): T {
    const { location, key, diagnostics } = this;
    const value = this.hasFailed
      ? undefined
      : shape.read({ kind: 'scalar', text: this.next() ?? '', location }, key, diagnostics);
    this.hasFailed ||= value === undefined;
    return value as T;
  }

  /** A value is there if the next word starts like a number. */
  optional(shape: Shape<number>, otherwise: number): number {
    return /^[-\d.]/.test(this.words[this.at] ?? '') ? this.required(shape) : otherwise;
  }

  fail(message: string): void {
    if (!this.hasFailed) this.diagnostics.error(this.location, message);
    this.hasFailed = true;
  }
}

function readChance(words: Words): Chance {
  return { probability: words.required(percentage), correlation: words.optional(percentage, 0) };
}

function readLoss(words: Words): LossModel {
  const kind = words.choice('random', 'gemodel', 'state');
  if (kind === undefined || kind === 'random') return { kind: 'random', ...readChance(words) };
  const p = words.required(percentage);
  const more = (otherwise: number): number => words.optional(percentage, otherwise);
  if (kind === 'gemodel') return { kind, p, r: more(1 - p), badLoss: more(1), goodLoss: more(0) };
  const model = { kind: 'state', p13: p, p31: more(1 - p), p32: more(0), p23: more(1), p14: more(0) } as const;
  if (Math.max(model.p13 + model.p14, model.p31 + model.p32) > 1 + 1e-9)
    words.fail('loss state: the ways out of a state exceed 100%; lower p13 and p14, or p31 and p32');
  return model;
}

const READERS: { readonly [Word in keyof Impairments]-?: (words: Words) => Impairments[Word] } = {
  delay: (words) => ({
    time: words.required(timeSpan),
    jitter: words.optional(timeSpan, 0),
    correlation: words.optional(percentage, 0),
  }),
  distribution: (words) => words.required(oneOf(DISTRIBUTIONS)),
  loss: readLoss,
  ecn: () => true,
  duplicate: readChance,
  corrupt: readChance,
  reorder: readChance,
  gap: (words) => words.required(whole(1)),
  rate: (words) => ({
    bits: words.required(bitRate),
    overhead: words.optional(signedBytes, 0),
    cell: words.optional(whole(0, 0xffff), 0),
    cellOverhead: words.optional(signedBytes, 0),
  }),
  limit: (words) => words.required(whole(0)),
  only: (words) => words.required(only),
};

/** Other names that tc takes. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ['latency', 'delay'],
  ['drop', 'loss'],
]);

function explainUnknown(word: string, previous: string): string {
  if (word === 'slot') return 'slot is not simulated; leave it out';
  if (word === 'seed') return 'the seed belongs to the whole run; give it with --seed';
  const known = Object.keys(READERS);
  if (previous && /^[-\d.]/.test(word)) return `${previous}: found ${quoted(word)} after its last value; remove it`;
  return `found ${quoted(word)}, expected ${listed(known, 'or')}; the nearest is ${nearest(word, known)}`;
}

/** Undefined after an error. A whole tc command may be pasted: all up to its "netem" is passed over. */
export function readImpairments(text: string, location: Location, diagnostics: Diagnostics): Impairments | undefined {
  const all = text.replace(LOOSE_UNIT, '').split(/\s+/).filter(Boolean);
  const words = new Words(all.slice(all.indexOf('netem') + 1), location, diagnostics);
  const found: Impairments = {};
  for (let word = words.next(); word !== undefined; word = words.next()) {
    const key = (ALIASES.get(word.toLowerCase()) ?? word.toLowerCase()) as keyof Impairments;
    if (!Object.hasOwn(READERS, key)) words.fail(explainUnknown(word, words.key));
    else if (key in found) words.fail(`${key} is given twice; give it once, or add a second impair stage`);
    words.key = key;
    if (!words.hasFailed) Object.assign(found, { [key]: READERS[key](words) });
  }
  if (Object.keys(found).length === 0)
    words.fail('found no impairment, expected words such as "loss 0.1% delay 10ms 2ms"');
  if (found.reorder && !found.delay?.time)
    words.fail('reorder needs a delay, which the reordered packets skip; add one, as in "delay 10ms"');
  if (found.gap && !found.reorder) words.fail('gap needs reorder; write, for instance, "reorder 100% gap 5"');
  if (found.distribution && !found.delay?.jitter)
    words.fail('distribution needs a delay with a jitter; add one, as in "delay 10ms 2ms"');
  if (found.ecn && !found.loss) words.fail('ecn marks packets in place of losing them; add loss');
  return words.hasFailed ? undefined : found;
}

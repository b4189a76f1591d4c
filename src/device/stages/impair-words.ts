// Reads the words of tc-netem.
import type { Location } from '../../base/errors.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { StageSpec } from '../core/stage.js';
import { only } from '../file/stage-shape.js';
import { bitRate, packetLimit, percentage, timeSpan } from '../file/units.js';
import { type Chance, DISTRIBUTIONS, type Distribution, type LossModel } from './impair-draws.js';
import { type QdiscText, Words } from './tc-words.js';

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
  rate?:
    | { readonly bits: number; readonly overhead: number; readonly cell: number; readonly cellOverhead: number }
    | undefined;
  seed?: number;
  only?: StageSpec['only'];
}

const signedBytes: Shape<number> = scalar('a whole number of bytes', {}, (text) =>
  /^-?\d{1,5}$/.test(text) ? Number(text) : undefined,
);

/** tc's seeds have 64 bits, of which a stage takes as many as a double holds. */
const seed: Shape<number> = scalar('a whole number', {}, (text) =>
  /^\d{1,20}$/.test(text) ? Number(BigInt(text) % 2n ** 53n) : undefined,
);

const NO_RATE: RegExp = /^0+(?:\.0*)?(?:[kmgt]i?)?(?:bit|bps)?$/i;

function readChance(words: Words): Chance {
  return { probability: words.required(percentage), correlation: words.optional(percentage, 0) };
}

function readLoss(words: Words): LossModel {
  const kind = words.choice('random', 'gemodel', 'state');
  if (kind === undefined || kind === 'random') return { kind: 'random', ...readChance(words) };
  words.choice('p', 'p13');
  const p = words.required(percentage);
  const more = (label: string, otherwise: number): number => words.optional(percentage, otherwise, label);
  if (kind === 'gemodel') return { kind, p, r: more('r', 1 - p), badLoss: more('1-h', 1), goodLoss: more('1-k', 0) };
  const model = {
    kind: 'state',
    p13: p,
    p31: more('p31', 1 - p),
    p32: more('p32', 0),
    p23: more('p23', 1),
    p14: more('p14', 0),
  } as const;
  if (Math.max(model.p13 + model.p14, model.p31 + model.p32) > 1 + 1e-9)
    words.fail('loss state: the ways out of a state exceed 100%; lower p13 and p14, or p31 and p32');
  return model;
}

function readRate(words: Words): Impairments['rate'] {
  const bits = words.skip(NO_RATE) ? 0 : words.required(bitRate);
  const overhead = words.optional(signedBytes, 0, 'packetoverhead');
  const cell = words.optional(whole(0, 0xffff), 0, 'cellsize');
  const cellOverhead = words.optional(signedBytes, 0, 'celloverhead');
  return bits === 0 ? undefined : { bits, overhead, cell, cellOverhead };
}

/** They stand in the order in which tc tries them on a shortened word. */
const READERS: { readonly [Word in keyof Impairments]-?: (words: Words) => Impairments[Word] } = {
  limit: (words) => words.required(packetLimit),
  delay: (words) => ({
    time: words.required(timeSpan),
    jitter: words.optional(timeSpan, 0),
    correlation: words.optional(percentage, 0),
  }),
  loss: readLoss,
  ecn: () => true,
  reorder: readChance,
  corrupt: readChance,
  gap: (words) => words.required(whole(0)),
  duplicate: readChance,
  distribution: (words) => words.required(oneOf(DISTRIBUTIONS)),
  rate: readRate,
  seed: (words) => words.required(seed),
  only: (words) => words.required(only),
};

export const NETEM_WORDS: readonly string[] = Object.keys(READERS);

/** These are the other names that tc takes. */
const ALIASES: readonly (readonly [alias: string, word: string])[] = [
  ['latency', 'delay'],
  ['drop', 'loss'],
];

/** Gives the setting that a word names, or that it is the start of. */
export function netemKeyOf(word: string): string | undefined {
  return NETEM_WORDS.find((key) => key.startsWith(word)) ?? ALIASES.find(([alias]) => alias.startsWith(word))?.[1];
}

/** It gives undefined after an error. */
export function readImpairments(
  text: QdiscText,
  location: Location,
  diagnostics: Diagnostics,
): Impairments | undefined {
  const words = new Words(text.words, location, diagnostics);
  const found = words.readAll<Impairments>(READERS, netemKeyOf);
  if (text.words.length === 0 && text.before.length === 0)
    words.fail('found no impairment, expected words such as "loss 0.1% delay 10ms 2ms"');
  if (found.reorder?.probability && !found.delay?.time)
    words.fail('reorder needs a delay, which the reordered packets skip; add one, as in "delay 10ms"');
  if (found.gap && !found.reorder) words.fail('gap needs reorder; write, for instance, "reorder 100% gap 5"');
  if (found.distribution && !found.delay?.jitter)
    words.fail('distribution needs a delay with a jitter; add one, as in "delay 10ms 2ms"');
  if (found.ecn && !found.loss) words.fail('ecn marks packets in place of losing them; add loss');
  if (words.hasFailed) return undefined;
  if (text.name && found.delay?.jitter && !found.distribution)
    diagnostics.note(
      location,
      'the jitter is normal here, where Linux draws it uniformly; for the same, add "distribution uniform"',
    );
  return found;
}

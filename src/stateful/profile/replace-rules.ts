// A template's `replace`.
import type { Location } from '../../base/errors.js';
import { listed, quoted } from '../../base/wording.js';
import { mapping, type ValueOf } from '../../config/shapes/mapping.js';
import { about } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { NAME_PATTERN, type ValueList, verbatimText } from './value-lists.js';

export type TextPart =
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'flow' | 'client' | 'server' }
  | { readonly kind: 'random'; readonly letters: number }
  | { readonly kind: 'value'; readonly list: ValueList };

export interface ReplaceRule {
  readonly find: string;
  /** `with`. */
  readonly parts: readonly TextPart[];
  readonly findLocation: Location;
  readonly withLocation: Location;
}

export const replaceRule = mapping(
  {
    find: about('Literal text in the payload', verbatimText),
    with: about('Its replacement, with {flow}, {client}, {server}, {random:N} or a {NAME} of values', verbatimText),
  },
  ['find', 'with'],
);

/** A name in braces, or in two of them. Any other brace, as in JSON, is text. */
const PLACEHOLDER: RegExp = new RegExp(
  `(\\{\\{(?:${NAME_PATTERN}|random:[^{}]*)\\}\\}|\\{(?:${NAME_PATTERN}|random:[^{}]*)\\})`,
);
/** No IP packet holds more. */
const MOST_LETTERS = 0xffff;
const NAMES_IN_MESSAGE = 8;

type ValueLists = ReadonlyMap<string, ValueList | undefined>;

export function readReplaceRules(
  sections: readonly ValueOf<typeof replaceRule>[],
  lists: ValueLists,
  diagnostics: Diagnostics,
): ReplaceRule[] {
  return sections.flatMap((section) => {
    const { find, with: text } = section.values;
    const [findLocation, withLocation] = [section.at('find'), section.at('with')];
    if (find === '') diagnostics.error(findLocation, 'find: found nothing, expected the text to replace');
    if (!find || text === undefined) return [];
    const wrong = (problem: string): undefined => diagnostics.error(withLocation, `with: ${problem}`);
    const parts = text.split(PLACEHOLDER).flatMap((piece, index): TextPart | TextPart[] => {
      if (index % 2 === 0) return piece === '' ? [] : { kind: 'text', text: piece };
      return readPlaceholder(piece.slice(1, -1), lists, wrong) ?? [];
    });
    return { find, parts, findLocation, withLocation };
  });
}

function readPlaceholder(name: string, lists: ValueLists, wrong: (problem: string) => undefined): TextPart | undefined {
  if (name.startsWith('{')) return { kind: 'text', text: name };
  if (name === 'flow' || name === 'client' || name === 'server') return { kind: name };
  const found = `found ${quoted(`{${name}}`)}`;
  if (/^random(?::|$)/.test(name)) {
    const letters = Number(/^random: *(\d+)$/.exec(name)?.[1]);
    if (letters >= 1 && letters <= MOST_LETTERS) return { kind: 'random', letters };
    return wrong(`${found}, expected {random:N} with a number of letters from 1 to ${MOST_LETTERS}`);
  }
  const list = lists.get(name);
  if (lists.has(name)) return list && { kind: 'value', list };
  const known = ['flow', 'client', 'server', 'random:N', ...lists.keys()].slice(0, NAMES_IN_MESSAGE);
  const expected = listed(
    known.map((each) => `{${each}}`),
    'or',
  );
  return wrong(
    `${found}, expected ${expected}; add the name to the profile's values, or write {{${name}}} for the text itself`,
  );
}

/** The lists that these rules take values from. */
export function listsIn(rules: readonly ReplaceRule[]): ValueList[] {
  return rules.flatMap(({ parts }) => parts.flatMap((part) => (part.kind === 'value' ? part.list : [])));
}

/** In the profile's order. The others are reported. */
export function listsInUse(lists: ValueLists, rules: readonly ReplaceRule[], diagnostics: Diagnostics): ValueList[] {
  const used = new Set(listsIn(rules));
  return [...lists.values()].flatMap((list) => {
    if (list && !used.has(list))
      diagnostics.noEffect(list.location, `values: ${list.name} has no effect: no replace has {${list.name}}`);
    return list && used.has(list) ? list : [];
  });
}

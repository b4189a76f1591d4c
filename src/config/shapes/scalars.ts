import { parseNumber } from '../../base/numbers.js';
import { parseTime } from '../../base/time-span.js';
import { listed } from '../../base/wording.js';
import type { Diagnostics } from '../yaml/diagnostics.js';
import type { Node, Scalar } from '../yaml/tree.js';
import { refuse, type Shape, scalar } from './shape.js';

const TRUE_WORDS: readonly string[] = ['true', 'yes', 'on', 'y', '1'];
const FALSE_WORDS: readonly string[] = ['false', 'no', 'off', 'n', '0'];

export function numberHint(text: string): string | undefined {
  if (/^\d+,\d/.test(text)) return 'a comma may mark thousands or decimals, so write 1500 or 1.5';
  if (/^\d+(?:[\s'’.]\d{3})+(?:[.,]\d+)?$/.test(text) && parseNumber(text) === undefined)
    return 'write it without thousands separators';
  return /^[\d.]+\s*[a-zµμ%]+$/i.test(text) && parseNumber(text) === undefined ? 'write it without a unit' : undefined;
}

function numberWhere(
  expected: string,
  schema: Record<string, unknown>,
  isAllowed: (value: number) => boolean,
): Shape<number> {
  const parse = (text: string): number | undefined => {
    const value = parseNumber(text);
    return value !== undefined && isAllowed(value) ? Math.abs(value) : undefined;
  };
  return scalar(expected, schema, parse, numberHint);
}

/** 0 or more. `what` is like "a number of seconds". */
export function amount(what: string): Shape<number> {
  return numberWhere(`${what}, 0 or more`, { type: 'number', minimum: 0 }, (value) => value >= 0);
}

/** A time of 0 or more, read into `unit`, which is in nanoseconds. `what` names a bare number, as in "a number of seconds". */
export function timeIn(unit: number, what: string, maximum?: number): Shape<number> {
  const parse = (text: string): number | undefined => {
    const value = parseTime(text, unit);
    return value !== undefined && value >= 0 && value <= (maximum ?? value) ? Math.abs(value) : undefined;
  };
  const schema = {
    type: ['number', 'string'],
    minimum: 0,
    ...(maximum && { maximum }),
    pattern: '^[0-9.][0-9._]* ?([nuµμm]?s(ecs?)?|m|min|h|d)$',
  };
  const hint = (text: string): string | undefined =>
    /[a-z]$/i.test(text) ? 'its unit may be ns, us, ms, s, m, h or d' : numberHint(text);
  const expected = maximum === undefined ? `${what}, 0 or more` : `${what} from 0 to ${maximum}`;
  return scalar(expected, schema, parse, (text) => (/^[\d.]/.test(text) ? hint(text) : undefined));
}

/** For values that are mostly in the thousands, where 10.000 may be how the user writes ten thousand. */
export function doubtingThousands(shape: Shape<number>): Shape<number> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): number | undefined => {
    if (node.kind === 'scalar' && /^[1-9]\d{0,2}\.\d{3}$/.test(node.text)) {
      diagnostics.warn(
        node.location,
        `${key}: ${node.text} is read as ${Number(node.text)}; for thousands write ${node.text.replace('.', '')}`,
      );
    }
    return shape.read(node, key, diagnostics);
  };
  return { ...shape, read };
}

export function between(what: string, minimum: number, maximum: number): Shape<number> {
  const isAllowed = (value: number): boolean => value >= minimum && value <= maximum;
  return numberWhere(`${what} from ${minimum} to ${maximum}`, { type: 'number', minimum, maximum }, isAllowed);
}

export function whole(minimum: number, maximum = 0xffff_ffff): Shape<number> {
  const isAllowed = (value: number): boolean => Number.isInteger(value) && value >= minimum && value <= maximum;
  return numberWhere(`a whole number from ${minimum} to ${maximum}`, { type: 'integer', minimum, maximum }, isAllowed);
}

export function parseFlag(text: string): boolean | undefined {
  const word = text.toLowerCase();
  if (TRUE_WORDS.includes(word)) return true;
  return FALSE_WORDS.includes(word) ? false : undefined;
}

export const flag: Shape<boolean> = scalar(
  'true or false',
  {
    anyOf: [
      { type: 'boolean' },
      { enum: [0, 1] },
      { type: 'string', pattern: '^([Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$' },
    ],
  },
  parseFlag,
);

export function oneOf<const Word extends string>(words: readonly Word[]): Shape<Word> {
  const parse = (text: string): Word | undefined => words.find((word) => word.toLowerCase() === text.toLowerCase());
  return scalar(listed(words, 'or'), { enum: words }, parse);
}

export const label: Shape<string> = scalar('a name', { type: ['string', 'number'] }, (text) => text || undefined);

export const fileName: Shape<Scalar> = {
  expected: "a capture file's path",
  schema: { type: 'string' },
  read: (node: Node, key: string, diagnostics: Diagnostics): Scalar | undefined =>
    node.kind === 'scalar' && node.text !== '' ? node : refuse(node, key, fileName.expected, diagnostics),
};

export const vlanId: Shape<number> = whole(0, 4095);

// The kinds of value in a stateless profile. Programs write these files, so a number in quotes is a mistake.
import { parseNumber } from '../../base/numbers.js';
import { listed } from '../../base/wording.js';
import { type Keys, mapping, type Section } from '../../config/shapes/mapping.js';
import { amount, flag, numberHint, whole } from '../../config/shapes/scalars.js';
import { refuse, type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Entry, Mapping, Node } from '../../config/yaml/tree.js';

export const LARGEST_VALUE: bigint = 2n ** 64n - 1n;

function unquoted<T>(shape: Shape<T>): Shape<T> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T | undefined =>
    node.kind === 'scalar' && node.isQuoted
      ? refuse(node, key, `${shape.expected}, without quotes`, diagnostics)
      : shape.read(node, key, diagnostics);
  return { ...shape, read };
}

export const truth: Shape<boolean> = unquoted(flag);
export const gap: Shape<number> = unquoted(amount('a number of microseconds'));

export function count(minimum: number, maximum?: number): Shape<number> {
  return unquoted(whole(minimum, maximum));
}

export function numberThat(
  expected: string,
  schema: Record<string, unknown>,
  isAllowed: (value: number) => boolean,
): Shape<number> {
  const parse = (text: string): number | undefined => {
    const value = parseNumber(text);
    return value !== undefined && isAllowed(value) ? value : undefined;
  };
  return unquoted(scalar(expected, schema, parse, numberHint));
}

export function numberAmong<const T extends number>(choices: readonly T[]): Shape<T> {
  const expected = listed(choices.map(String), 'or');
  return numberThat(expected, { enum: choices }, (value) => choices.includes(value as T)) as Shape<T>;
}

export const signed: Shape<number> = numberThat('a whole number', { type: 'integer' }, Number.isSafeInteger);

/** Never through a double, unless it has a point or an exponent and is small enough to survive that. */
function parseExact(text: string): bigint | undefined {
  const [, sign, digits] = /^([-+]?)(\d{1,40}|0x[0-9a-f]{1,40})$/i.exec(text.replace(/(?<=\w)_(?=\w)/g, '')) ?? [];
  if (digits) return sign === '-' ? -BigInt(digits) : BigInt(digits);
  const value = parseNumber(text);
  return Number.isSafeInteger(value) ? BigInt(Number(value)) : undefined;
}

function exactFrom(minimum: bigint, expected: string): Shape<bigint> {
  const parse = (text: string): bigint | undefined => {
    const value = parseExact(text);
    return value !== undefined && value >= minimum && value <= LARGEST_VALUE ? value : undefined;
  };
  const shape = unquoted(scalar(expected, { type: 'integer', ...(minimum === 0n && { minimum: 0 }) }, parse));
  const read = (node: Node, key: string, diagnostics: Diagnostics): bigint | undefined =>
    node.kind === 'scalar' && node.isInexact
      ? refuse(node, key, 'a bigint, since a number of this size is rounded', diagnostics)
      : shape.read(node, key, diagnostics);
  return { ...shape, read };
}

export const exact: Shape<bigint> = exactFrom(0n, 'a whole number of 0 or more, at most 8 bytes in size');
export const exactSigned: Shape<bigint> = exactFrom(-(2n ** 63n), 'a whole number, at most 8 bytes in size');

export function parseBase64(text: string): Uint8Array | undefined {
  const digits = text.replace(/\s+/g, '').replace(/==?$/, '');
  return /[^A-Za-z0-9+/]/.test(digits) || digits.length % 4 === 1 ? undefined : Buffer.from(digits, 'base64');
}

/** A value that is read later, or never. */
export function unread(shape: Pick<Shape<unknown>, 'expected' | 'schema'>): Shape<Node> {
  return { ...shape, read: (node) => node };
}

/** For keys that every export has, and that mean nothing to a run. */
export const noise: Shape<Node> = unread({ expected: 'anything', schema: { description: 'No effect' } });

export function isAbsent(node: Node): boolean {
  return node.kind === 'scalar' && node.text === '';
}

/** The value of a key, unless it is null or the node is no mapping. */
export function member(node: Node | undefined, key: string): Node | undefined {
  const value = node?.kind === 'mapping' ? node.entries.get(key)?.value : undefined;
  return value && !isAbsent(value) ? value : undefined;
}

/** Gives the same mapping with one key's value converted, if it has that key. */
export function withMember(node: Node, key: string, convert: (value: Node) => Node): Node {
  const entry = node.kind === 'mapping' ? node.entries.get(key) : undefined;
  if (!entry || node.kind !== 'mapping') return node;
  return { ...node, entries: new Map(node.entries).set(key, { ...entry, value: convert(entry.value) }) };
}

export function filtered(node: Mapping, keeps: (key: string, entry: Entry) => boolean): Mapping {
  let entries: Map<string, Entry> | undefined;
  for (const [key, entry] of node.entries) {
    if (keeps(key, entry)) continue;
    entries ??= new Map(node.entries);
    entries.delete(key);
  }
  return entries ? { ...node, entries } : node;
}

/** A mapping in which a null is an absent key. */
export function record<K extends Keys>(keys: K, required: readonly (keyof K & string)[] = []): Shape<Section<K>> {
  const shape = mapping(keys, required);
  const read = (node: Node, key: string, diagnostics: Diagnostics): Section<K> | undefined =>
    shape.read(node.kind === 'mapping' ? filtered(node, (_, { value }) => !isAbsent(value)) : node, key, diagnostics);
  const nullable = Object.entries(keys).map(([key, { schema }]) => {
    const { description, ...rest } = schema;
    const isPlain = required.includes(key) || Object.keys(rest).length === 0;
    return [key, isPlain ? schema : { description, anyOf: [rest, { type: 'null' }] }];
  });
  return { ...shape, schema: { ...shape.schema, properties: Object.fromEntries(nullable) }, read };
}

/** The manual writes `[]` for a mapping without keys. */
export function orEmptyList<T>(shape: Shape<T>): Shape<T> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T | undefined =>
    node.kind === 'list' && node.items.length === 0 ? undefined : shape.read(node, key, diagnostics);
  return { ...shape, schema: { anyOf: [shape.schema, { type: 'array', maxItems: 0 }] }, read };
}

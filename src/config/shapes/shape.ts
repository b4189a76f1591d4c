import { quoted } from '../../base/wording.js';
import type { Diagnostics } from '../yaml/diagnostics.js';
import type { Node } from '../yaml/tree.js';

export type JsonSchema = Readonly<Record<string, unknown>>;

/** One kind of value: how to read it, and how to describe it to users and to editors. */
export interface Shape<T> {
  /** Completes "expected …". */
  readonly expected: string;
  readonly schema: JsonSchema;
  /** Reports what is wrong under the name `key`, and then returns undefined. */
  read(node: Node, key: string, diagnostics: Diagnostics): T | undefined;
}

export function refuse(node: Node, key: string, expected: string, diagnostics: Diagnostics): undefined {
  let found = `a ${node.kind}`;
  if (node.kind === 'scalar') found = node.text === '' ? 'nothing' : quoted(node.text);
  if (node.kind === 'list') found = `a list of ${node.items.length}`;
  return diagnostics.error(node.location, `${key}: found ${found}, expected ${expected}`);
}

/** `hint` may name the likely cause when `parse` fails. */
export function scalar<T>(
  expected: string,
  schema: JsonSchema,
  parse: (text: string) => T | undefined,
  hint?: (text: string) => string | undefined,
): Shape<T> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T | undefined => {
    if (node.kind !== 'scalar') return refuse(node, key, expected, diagnostics);
    const cause = (): string | undefined => pastingHint(node.text) ?? hint?.(node.text);
    return parse(node.text.trim()) ?? refuse(node, key, [expected, cause()].filter(Boolean).join('; '), diagnostics);
  };
  return { expected, schema, read };
}

function pastingHint(text: string): string | undefined {
  if (/\s(?:<\d+>|\(\d+\)|[①-⑳❶-❿])$/.test(text)) return 'remove the footnote mark that was pasted with it';
  return /\S#/.test(text) ? 'a comment needs a space before its #' : undefined;
}

export function listOf<T>(item: Shape<T>, length?: number): Shape<T[]> {
  const expected =
    length === undefined ? `a list, each item ${item.expected}` : `a list of ${length}, each ${item.expected}`;
  const read = (node: Node, key: string, diagnostics: Diagnostics): T[] | undefined => {
    if (node.kind !== 'list' || node.items.length !== (length ?? node.items.length))
      return refuse(node, key, expected, diagnostics);
    const values = node.items.map((each) => item.read(each, key, diagnostics));
    return values.includes(undefined) ? undefined : (values as T[]);
  };
  const size = length === undefined ? {} : { minItems: length, maxItems: length };
  return { expected, schema: { type: 'array', items: item.schema, ...size }, read };
}

/** A value that may be written as text or as a list. */
export function textOrList<T, Item>(text: Shape<T>, list: Shape<Item[]>, convert: (items: Item[]) => T): Shape<T> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T | undefined => {
    if (node.kind !== 'list') return text.read(node, key, diagnostics);
    const items = list.read(node, key, diagnostics);
    return items && convert(items);
  };
  return { expected: text.expected, schema: { anyOf: [text.schema, list.schema] }, read };
}

/** The same shape with a description for editors. */
export function about<T>(description: string, shape: Shape<T>): Shape<T> {
  return { ...shape, schema: { description, ...shape.schema } };
}

/** A key that is accepted with any value and does nothing. */
export function ignored(reason: string): Shape<true> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): true => {
    diagnostics.noEffect(node.location, `${key} has no effect: ${reason}`);
    return true;
  };
  return { expected: 'anything', schema: { description: `No effect: ${reason}` }, read };
}

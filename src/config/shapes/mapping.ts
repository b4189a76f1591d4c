import type { Location } from '../../base/errors.js';
import { misspelt } from '../../base/nearest.js';
import { grouped, listed, quoted } from '../../base/wording.js';
import type { Diagnostics } from '../yaml/diagnostics.js';
import type { Entry, Node } from '../yaml/tree.js';
import { type JsonSchema, refuse, type Shape } from './shape.js';

/** Where an unknown key was probably meant to go, or what it was meant to be. Undefined when nothing is near. */
function adviceOnKey(key: string, known: readonly string[], diagnostics: Diagnostics): string | undefined {
  const home = diagnostics.homes.get(key);
  if (home) return `it belongs ${home}, so check its indentation`;
  const meant = misspelt(key, known);
  if (meant) return `the nearest known key here is ${meant}`;
  const file = diagnostics.otherFiles.find(({ schema }) => homesIn(bodyOf(schema)).has(key));
  return file && `it belongs in ${file.name}`;
}

function bodyOf(document: JsonSchema): JsonSchema {
  return (document.definitions as { body: JsonSchema }).body;
}

/** The outermost place of each key. */
function homesIn(
  schema: JsonSchema,
  place = 'at the top level',
  homes: Map<string, string> = new Map(),
): Map<string, string> {
  const properties = Object.entries(
    (((schema.items as JsonSchema | undefined) ?? schema).properties ?? {}) as Record<string, JsonSchema>,
  );
  for (const [key] of properties) if (!homes.has(key)) homes.set(key, place);
  for (const [key, inner] of properties) homesIn(inner, `within ${key}`, homes);
  return homes;
}

export type Keys = Readonly<Record<string, Shape<unknown>>>;
export type ValueOf<S> = S extends Shape<infer T> ? T : never;

/** A mapping that has been read. A key whose value was wrong is there, but has no value. */
export class Section<K extends Keys> {
  readonly values: { [Key in keyof K]?: ValueOf<K[Key]> } = {};
  readonly locations: { [Key in keyof K]?: Location } = {};

  constructor(
    readonly location: Location,
    private readonly keys: K,
    private readonly diagnostics: Diagnostics,
  ) {}

  has(key: keyof K & string): boolean {
    return key in this.locations;
  }

  /** Where the key's value stands, or else the mapping. */
  at(key: keyof K & string): Location {
    return this.locations[key] ?? this.location;
  }

  /** The key's value, and an error if the key is not there. */
  require<Key extends keyof K & string>(key: Key): ValueOf<K[Key]> | undefined {
    if (!this.has(key)) this.diagnostics.error(this.location, `${key} is missing, expected ${this.keys[key].expected}`);
    return this.values[key];
  }
}

/** Unknown keys draw a warning. `required` keys must be there. */
export function mapping<K extends Keys>(keys: K, required: readonly (keyof K & string)[] = []): Shape<Section<K>> {
  const names = Object.keys(keys);
  const expected = `a mapping with keys such as ${listed((required.length > 0 ? required : names).slice(0, 3), 'and')}`;
  const read = (node: Node, name: string, diagnostics: Diagnostics): Section<K> | undefined => {
    if (node.kind !== 'mapping') return refuse(node, name, expected, diagnostics);
    const section = new Section(node.location, keys, diagnostics);
    for (const [key, entry] of node.entries) {
      if (!Object.hasOwn(keys, key)) {
        reportUnknown(key, entry, names, diagnostics);
      } else if (entry.value.kind === 'scalar' && entry.value.text === '' && !required.includes(key)) {
        diagnostics.warn(entry.keyLocation, `${key} has no value, and counts as not set`);
      } else {
        section.locations[key as keyof K] = entry.value.kind === 'scalar' ? entry.value.location : entry.keyLocation;
        section.values[key as keyof K] = keys[key].read(entry.value, key, diagnostics) as ValueOf<K[keyof K]>;
      }
    }
    for (const key of required) section.require(key);
    return section;
  };
  const properties = Object.fromEntries(names.map((key) => [key, keys[key].schema]));
  const schema = { type: 'object', properties, ...(required.length > 0 && { required }), additionalProperties: false };
  return { expected, schema, read };
}

function reportUnknown(
  key: string,
  { keyLocation, value }: Entry,
  known: readonly string[],
  diagnostics: Diagnostics,
): void {
  // Within braces, "cps: 1,500" is cps 1 and a key 500, and "w:2" is one key. To go on would misread them.
  const isBare = value.kind === 'scalar' && value.text === '';
  if (isBare && /^\d/.test(key)) {
    diagnostics.error(
      keyLocation,
      `found ${quoted(key)} after a comma, expected a key; write numbers without commas, as 1500 or 1.5`,
    );
  } else if (isBare && /[:=]/.test(key)) {
    diagnostics.error(keyLocation, `found ${quoted(key)}, expected "KEY: VALUE" with a space after the colon`);
  } else {
    const advice = adviceOnKey(key, known, diagnostics);
    diagnostics.warn(keyLocation, `unknown key ${quoted(key)} is ignored${advice ? `; ${advice}` : ''}`);
  }
}

/** TRex's files are a list of one mapping. A bare mapping is taken too. */
export function documentOf<T>(body: Shape<T>): Shape<T> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T | undefined => {
    diagnostics.homes = homesIn(body.schema);
    if (node.kind !== 'list' || node.items.length === 0) return body.read(node, key, diagnostics);
    const [first, second, ...more] = node.items;
    if (second) {
      const rest = more.length > 0 ? `this one and ${grouped(more.length)} more are` : 'this one is';
      const fix = `if it is part of the ${key}, remove its "-" or indent it`;
      diagnostics.warn(second.location, `only the first list item counts, as in TRex, and ${rest} ignored; ${fix}`);
    }
    return body.read(first, key, diagnostics);
  };
  const reference = { $ref: '#/definitions/body' };
  const list = { type: 'array', items: reference, minItems: 1, maxItems: 1 };
  return { expected: body.expected, schema: { anyOf: [list, reference], definitions: { body: body.schema } }, read };
}

/** Whether the document's top mapping has one of these keys. */
export function hasTopKey(root: Node, keys: readonly string[]): boolean {
  const top = root.kind === 'list' ? root.items[0] : root;
  return top?.kind === 'mapping' && keys.some((key) => top.entries.has(key));
}

// The profile's `values`: named lists of texts, which flows take in turn.
import { readFileSync, statSync } from 'node:fs';
import { failOnFile, type Location } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { quoted } from '../../base/wording.js';
import { findTemplate } from '../../config/find-file.js';
import { listOf, refuse, type Shape } from '../../config/shapes/shape.js';
import { decodeUnicode } from '../../config/yaml/decode.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node, Scalar } from '../../config/yaml/tree.js';
import { isFlowColumn } from '../../record/tables/flow-columns.js';

export interface ValueList {
  readonly name: string;
  /** Never empty. */
  readonly values: readonly string[];
  /** The file that they are the lines of. */
  readonly file: string | undefined;
  readonly location: Location;
}

/** By name: the values, or the name of their file. Undefined where that was wrong. */
export type StatedValues = ReadonlyMap<string, { location: Location; source: string[] | Scalar | undefined }>;

export const NAME_PATTERN = '[A-Za-z][A-Za-z0-9_-]*';
export const BUILT_IN_NAMES = ['flow', 'client', 'server', 'random'] as const;

/** Text as it stands, with its spaces. It may be empty. */
export const verbatimText: Shape<string> = {
  expected: 'text',
  schema: { type: ['string', 'number', 'boolean'] },
  read: (node, key, diagnostics) =>
    node.kind === 'scalar'
      ? node.text
      : refuse(node, key, 'text; put it in quotes if it begins with a brace or a bracket', diagnostics),
};

const texts: Shape<string[]> = listOf(verbatimText);

export const statedValues: Shape<StatedValues> = {
  expected: 'a mapping from names to lists, or to files of lines',
  schema: {
    type: 'object',
    propertyNames: { pattern: `^${NAME_PATTERN}$` },
    additionalProperties: { anyOf: [{ ...texts.schema, minItems: 1 }, { type: 'string' }] },
  },
  read(node, key, diagnostics) {
    if (node.kind !== 'mapping') return refuse(node, key, statedValues.expected, diagnostics);
    return new Map(
      [...node.entries].map(([name, { keyLocation: location, value }]) => {
        checkName(name, location, diagnostics);
        return [name, { location, source: readSource(value, name, diagnostics) }];
      }),
    );
  },
};

function checkName(name: string, location: Location, diagnostics: Diagnostics): void {
  const found = `values: found the name ${quoted(name)}`;
  if (!new RegExp(`^${NAME_PATTERN}$`).test(name))
    diagnostics.error(location, `${found}, expected a letter and then letters, digits, "_" or "-"`);
  else if (BUILT_IN_NAMES.some((builtIn) => builtIn === name) || isFlowColumn(name))
    diagnostics.error(location, `${found}, which replace or --flows has a meaning for; choose another`);
}

function readSource(node: Node, name: string, diagnostics: Diagnostics): string[] | Scalar | undefined {
  if (node.kind === 'scalar' && node.text !== '') return node;
  if (node.kind === 'list' && node.items.length > 0) return texts.read(node, name, diagnostics);
  return refuse(
    node,
    name,
    'a list of one value or more, or the name of a file with a value on each line',
    diagnostics,
  );
}

/** Reads the files. `folder` is the profile's. A list that was wrong is there, as undefined. */
export function loadValueLists(
  stated: StatedValues | undefined,
  folder: string,
  diagnostics: Diagnostics,
): Map<string, ValueList | undefined> {
  const lists = new Map<string, ValueList | undefined>();
  for (const [name, { location, source }] of stated ?? []) {
    const content = Array.isArray(source)
      ? { values: source, file: undefined }
      : source && readLines(source, name, folder, diagnostics);
    lists.set(name, content && { name, location, ...content });
  }
  return lists;
}

function readLines(
  { text, verbatim, location }: Scalar,
  name: string,
  folder: string,
  diagnostics: Diagnostics,
): Pick<ValueList, 'values' | 'file'> | undefined {
  const wrong = (problem: string): undefined => diagnostics.error(location, `${name}: ${problem}`);
  const found = findTemplate([text, verbatim ?? text], folder);
  if (!found)
    return wrong(`found no file ${quoted(text)}, expected a file of lines; write a single value as [${text}]`);
  const { path: file, remark } = found;
  if (remark) diagnostics[remark.level === 'note' ? 'note' : 'warn'](location, remark.message);
  const stats = statSync(file);
  if (!stats.isFile() || stats.size > LIMITS.valueFileBytes)
    return wrong(`${file} is not a plain file of at most ${LIMITS.valueFileBytes / MIB} MiB; save fewer lines in one`);
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    return failOnFile('profile', 'read the values', file, error);
  }
  const content = decodeUnicode(bytes);
  if (content === undefined || content.includes('\0'))
    return wrong(`${file} is not text in UTF-8 or UTF-16; save it so`);
  // Trimming drops a byte-order mark too.
  const values = content
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter(Boolean);
  return values.length > 0 ? { values, file } : wrong(`${file} has no lines, expected a value on each`);
}

import { misspelt } from '../../base/nearest.js';
import type { Diagnostics } from '../yaml/diagnostics.js';
import type { JsonSchema } from './shape.js';

/** Where an unknown key was probably meant to go, or what it was meant to be. Undefined when nothing is near. */
export function adviceOnKey(key: string, known: readonly string[], diagnostics: Diagnostics): string | undefined {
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
export function homesIn(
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

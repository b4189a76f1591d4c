import { type Keys, mapping, type Section } from '../../config/shapes/mapping.js';
import { oneOf } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { DIRECTIONS, type StageModel, type StageSpec } from '../core/stage.js';

export const only: Shape<StageSpec['only'] & string> = about('Confines the stage to one direction', oneOf(DIRECTIONS));

/** A stage that is a mapping of these keys and `only`. `build` gives undefined only where an error has been found. */
export function stageShape<K extends Keys>(
  keys: K,
  required: readonly (keyof K & string)[],
  build: (section: Section<K>, diagnostics: Diagnostics) => StageModel | undefined,
): Shape<StageSpec> {
  const body = mapping({ ...keys, only }, required);
  const read = (node: Node, kind: string, diagnostics: Diagnostics): StageSpec | undefined => {
    const { location } = node;
    const isBare = node.kind === 'scalar' && node.text === '';
    const section = body.read(isBare ? { kind: 'mapping', entries: new Map(), location } : node, kind, diagnostics);
    const model = section && build(section as unknown as Section<K>, diagnostics);
    return model && { ...model, kind, only: section.values.only as StageSpec['only'], location };
  };
  const schema = required.length > 0 ? body.schema : { ...body.schema, type: ['object', 'null'] };
  return { expected: body.expected, schema, read };
}

/** A value that may stand alone, or be one of a list. */
export function oneOrMore<T>(item: Shape<T>): Shape<T[]> {
  const read = (node: Node, key: string, diagnostics: Diagnostics): T[] | undefined => {
    const nodes = node.kind === 'list' && node.items.length > 0 ? node.items : [node];
    const values = nodes.map((each) => item.read(each, key, diagnostics));
    return values.includes(undefined) ? undefined : (values as T[]);
  };
  const schema = { anyOf: [item.schema, { type: 'array', items: item.schema, minItems: 1 }] };
  return { expected: item.expected, schema, read };
}

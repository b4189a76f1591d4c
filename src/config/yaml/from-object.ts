import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import type { Entry, Node } from './tree.js';

/** A program's object as the tree that the same data would give in YAML. */
export function treeOfObject(root: unknown, file: string, mostValues: number = LIMITS.yamlValues): Node {
  let size = 0;
  const build = (value: unknown, path: string, depth: number): Node => {
    const location = path ? { file, path } : { file };
    if (depth > LIMITS.yamlDepth || ++size > mostValues) {
      const limits = `${LIMITS.yamlDepth} levels or ${grouped(mostValues)} values`;
      fail('limit', `more than the limit of ${limits}; check that the object does not contain itself`, location);
    }
    if (typeof value !== 'object' || value === null) {
      const isInexact = typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;
      return { kind: 'scalar', text: String(value ?? ''), isQuoted: typeof value === 'string', isInexact, location };
    }
    if (value instanceof Uint8Array)
      return { kind: 'scalar', text: Buffer.from(value).toString('base64'), isBytes: true, location };
    if (Array.isArray(value)) {
      const items = Array.from(value, (item, index) => build(item, `${path}[${index}]`, depth + 1));
      return { kind: 'list', items, location };
    }
    const entries = new Map<string, Entry>();
    for (const [key, member] of Object.entries(value)) {
      if (member === undefined) continue;
      const node = build(member, path ? `${path}.${key}` : key, depth + 1);
      entries.set(key, { keyLocation: node.location, value: node });
    }
    return { kind: 'mapping', entries, location };
  };
  return build(root, '', 0);
}

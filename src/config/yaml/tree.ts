import { fail, type Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';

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

/** A YAML document with aliases and merge keys resolved, and every scalar still text. */
export type Node = Scalar | List | Mapping;

export interface Scalar {
  readonly kind: 'scalar';
  /** Empty for a null. */
  readonly text: string;
  /** What stood between double quotes, when it has backslashes: YAML reads "cap2\new.pcap" with a line feed. */
  readonly verbatim?: string | undefined;
  /** Where `text` keeps its backslashes as they were typed, this is what YAML makes of them. */
  readonly unescaped?: string;
  /** It was written as a string. */
  readonly isQuoted?: boolean;
  /** It came as bytes, and `text` is their base64. */
  readonly isBytes?: boolean;
  /** It came as a double too large to hold every whole number. */
  readonly isInexact?: boolean;
  readonly location: Location;
}

export interface List {
  readonly kind: 'list';
  readonly items: readonly Node[];
  readonly location: Location;
}

export interface Mapping {
  readonly kind: 'mapping';
  readonly entries: ReadonlyMap<string, Entry>;
  readonly location: Location;
}

export interface Entry {
  readonly keyLocation: Location;
  readonly value: Node;
}

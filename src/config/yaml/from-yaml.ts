import { isAlias, isMap, isScalar, type ParsedNode, type YAMLMap, type Scalar as YamlScalar } from 'yaml';
import { fail, type Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import type { Diagnostics } from './diagnostics.js';
import type { Entry, Mapping, Node, Scalar } from './tree.js';

const MERGE_KEY = '<<';
/** A backslash that is not one of the escapes that programs write. */
const TYPED_BACKSLASH = /\\(?![\\"/\n]|u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2})/;

/** What a file has defined so far, and how many values it has. */
export interface Tally {
  readonly anchors: Map<string, { node: Node; size: number }>;
  readonly limit: number;
  size: number;
}

export function newTally(limit: number = LIMITS.yamlValues): Tally {
  return { anchors: new Map(), limit, size: 0 };
}

export function countValues(tally: Tally, values: number, location: Location): void {
  tally.size += values;
  if (tally.size <= tally.limit) return;
  const limit = `more than the limit of ${grouped(tally.limit)} values, with aliases expanded`;
  fail('limit', `${limit}; use fewer aliases or split the file`, location);
}

/** Turns the library's nodes into ours. Aliases share their anchor's node, but count in full towards the limit. */
export class TreeBuilder {
  constructor(
    private readonly source: string,
    private readonly locate: (offset: number) => Location,
    private readonly diagnostics: Diagnostics,
    private readonly tally: Tally,
  ) {}

  /** `fallbackOffset` locates a value that was left out. */
  build(parsed: ParsedNode | null, fallbackOffset = 0): Node {
    const location = this.locate(parsed?.range[0] ?? fallbackOffset);
    if (parsed === null) return { kind: 'scalar', text: '', location };
    if (isAlias(parsed)) return this.resolve(parsed.source, location);
    const before = this.tally.size;
    countValues(this.tally, 1, location);
    let node: Node;
    if (isScalar(parsed)) node = this.buildScalar(parsed, location);
    else if (isMap(parsed)) node = this.buildMapping(parsed, location);
    else
      node = {
        kind: 'list',
        items: parsed.items.map((item) => this.build(item.range ? item : null, parsed.range[0])),
        location,
      };
    if (parsed.anchor) this.tally.anchors.set(parsed.anchor, { node, size: this.tally.size - before });
    return node;
  }

  private resolve(name: string, location: Location): Node {
    const anchor = this.tally.anchors.get(name);
    if (!anchor)
      return fail('profile', `the alias *${name} has no finished anchor before it; define &${name} first`, location);
    countValues(this.tally, anchor.size, location);
    return anchor.node;
  }

  private buildScalar(parsed: YamlScalar.Parsed, location: Location): Scalar {
    const text = typeof parsed.value === 'string' ? parsed.value : parsed.source;
    if (parsed.type === 'PLAIN' && /^(?:~|null|Null|NULL)$/.test(text)) return { kind: 'scalar', text: '', location };
    const typed = parsed.type === 'QUOTE_DOUBLE' ? this.source.slice(parsed.range[0] + 1, parsed.range[1] - 1) : '';
    if (TYPED_BACKSLASH.test(typed.replaceAll('\\\\', '')))
      return { kind: 'scalar', text: typed, unescaped: text, location };
    // Python quotes a number that it gives a tag.
    const isQuoted = parsed.type !== 'PLAIN' && !/(?:long|int|float|bool)$/.test(parsed.tag ?? '');
    return { kind: 'scalar', text, verbatim: typed.includes('\\') ? typed : undefined, isQuoted, location };
  }

  private buildMapping(parsed: YAMLMap.Parsed, location: Location): Mapping {
    const own = new Map<string, Entry>();
    const merged = new Map<string, Entry>();
    for (const pair of parsed.items) {
      const key = this.build(pair.key, parsed.range[0]);
      const value = this.build(pair.value, pair.key?.range[1] ?? parsed.range[0]);
      if (key.kind !== 'scalar') {
        this.diagnostics.error(
          key.location,
          `found a ${key.kind} in place of a key, expected a name; check the brackets`,
        );
      } else if (key.text === MERGE_KEY) {
        this.merge(value, merged);
      } else {
        const earlier = own.get(key.text)?.keyLocation.line;
        if (earlier)
          this.diagnostics.warn(key.location, `${key.text} is also set on line ${earlier}; the last value counts`);
        own.set(key.text, { keyLocation: key.location, value });
      }
    }
    return { kind: 'mapping', entries: merged.size > 0 ? new Map([...merged, ...own]) : own, location };
  }

  /** Of several merged mappings the first wins. */
  private merge(value: Node, merged: Map<string, Entry>): void {
    for (const source of value.kind === 'list' ? value.items : [value]) {
      if (source.kind !== 'mapping') {
        this.diagnostics.error(source.location, `${MERGE_KEY}: found a ${source.kind}, expected an alias of a mapping`);
        continue;
      }
      for (const [key, entry] of source.entries) if (!merged.has(key)) merged.set(key, entry);
    }
  }
}

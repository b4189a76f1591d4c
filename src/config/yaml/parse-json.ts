// JSON as the tree that YAML would give, many times faster, and with numbers still text.
import { type ErrorCode, fail, type Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { placeIn } from './decode.js';
import type { Diagnostics } from './diagnostics.js';
import { countValues, type Tally } from './from-yaml.js';
import type { Entry, Node } from './tree.js';

const WORD = /true|false|null|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/y;

/** This matches strings, so as to pass over them, and captures the comments of JavaScript. */
const COMMENT: RegExp = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|(\/\/.*|\/\*[\s\S]*?(?:\*\/|$))/g;
const LAST_COMMA: RegExp = /,(?=\s*[\]}])/g;

/** A mapping's entry may begin where this matches. It looks back over no more than some lines' indentation. */
const BEFORE_ENTRY: RegExp = /(?<=[{,]\s{0,256})/y;
const BEFORE_BRACE: RegExp = /\s*\}/y;
const SILENCED_ENTRY: RegExp = /^\/\/\s*"[^"]*"\s*:(.*?)(,?)$/;

/** YAML reads a line such as `// "cps": 2,` as an unknown key, and passes over it with a warning, as its author meant. */
function silencesEntry(text: string, comment: string, offset: number): boolean {
  const [, value, comma] = SILENCED_ENTRY.exec(comment.trimEnd()) ?? [];
  BEFORE_ENTRY.lastIndex = offset;
  BEFORE_BRACE.lastIndex = offset + comment.length;
  return value !== undefined && isJson(value) && BEFORE_ENTRY.test(text) && (comma !== '' || BEFORE_BRACE.test(text));
}

/** Refuses a text that would be JSON without its comments, where YAML would take those for parts of keys and values. */
export function refuseJsonComments(text: string, file: string, code: ErrorCode = 'profile'): void {
  if (!/^\s*(?:[[{]|\/[/*])/.test(text)) return;
  const offsets: number[] = [];
  let misleads = false;
  const bare = text.replace(COMMENT, (whole, comment, offset) => {
    if (comment === undefined) return whole;
    offsets.push(offset);
    misleads ||= !silencesEntry(text, comment, offset);
    return ' ';
  });
  if (!misleads || !isJson(bare.replace(LAST_COMMA, ''))) return;
  const fix = offsets.length > 1 ? `remove all ${offsets.length}` : 'remove it';
  fail(code, `found a comment, which JSON does not allow; ${fix}`, { file, ...placeIn(text, offsets[0]) });
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The place where a text stops being JSON. */
export class NotJson extends Error {
  constructor(readonly location: Location) {
    super('not JSON');
  }
}

/** Throws `NotJson` for bad syntax, since the text may still be YAML. */
export class JsonParser {
  private at = 0;
  private line = 1;
  private lineStart = 0;
  /** A long file repeats a few keys. */
  private readonly keys: Map<string, string> = new Map();

  constructor(
    private readonly text: string,
    private readonly file: string,
    private readonly tally: Tally,
    private readonly diagnostics: Diagnostics,
  ) {}

  parse(): Node {
    const root = this.value(0);
    return this.peek() === undefined ? root : this.stop();
  }

  private value(depth: number): Node {
    const first = this.peek();
    const location = this.here();
    countValues(this.tally, 1, location);
    if (depth > LIMITS.yamlDepth) this.stop();
    if (first === '"') return { kind: 'scalar', text: this.string(), isQuoted: true, location };
    if (this.takes('[')) {
      const items: Node[] = [];
      for (let more = !this.takes(']'); more; more = this.goesOn(']')) items.push(this.value(depth + 1));
      return { kind: 'list', items, location };
    }
    if (this.takes('{')) {
      const entries = new Map<string, Entry>();
      for (let more = !this.takes('}'); more; more = this.goesOn('}')) this.member(entries, depth + 1);
      return { kind: 'mapping', entries, location };
    }
    WORD.lastIndex = this.at;
    const [word] = WORD.exec(this.text) ?? this.stop();
    this.at += word.length;
    return { kind: 'scalar', text: word === 'null' ? '' : word, location };
  }

  private member(entries: Map<string, Entry>, depth: number): void {
    if (this.peek() !== '"') this.stop();
    const keyLocation = this.here();
    const key = this.string();
    if (!this.takes(':')) this.stop();
    const earlier = entries.get(key)?.keyLocation.line;
    if (earlier) this.diagnostics.warn(keyLocation, `${key} is also set on line ${earlier}; the last value counts`);
    if (!this.keys.has(key)) this.keys.set(key, key);
    entries.set(this.keys.get(key) ?? key, { keyLocation, value: this.value(depth) });
  }

  private string(): string {
    const { text, at } = this;
    let end = text.indexOf('"', at + 1);
    const plain = text.slice(at + 1, end);
    if (end < 0 || plain.includes('\n')) this.stop();
    if (!plain.includes('\\')) {
      this.at = end + 1;
      return plain;
    }
    for (end = at + 1; end < text.length && text[end] !== '"'; ) end += text[end] === '\\' ? 2 : 1;
    try {
      const unescaped: string = JSON.parse(text.slice(at, end + 1));
      this.at = end + 1;
      return unescaped;
    } catch {
      return this.stop();
    }
  }

  private goesOn(closer: string): boolean {
    return this.takes(',') || (!this.takes(closer) && this.stop());
  }

  private takes(mark: string): boolean {
    if (this.peek() !== mark) return false;
    this.at++;
    return true;
  }

  /** The next character that is not white space. */
  private peek(): string | undefined {
    for (; ; this.at++) {
      const character = this.text[this.at];
      if (character === '\n') {
        this.line++;
        this.lineStart = this.at + 1;
      } else if (character !== ' ' && character !== '\t') {
        return character;
      }
    }
  }

  private here(): Location {
    return { file: this.file, line: this.line, column: this.at - this.lineStart + 1 };
  }

  private stop(): never {
    throw new NotJson(this.here());
  }
}

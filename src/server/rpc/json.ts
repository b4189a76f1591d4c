// The JSON of requests and replies. Numbers stay text until a method asks for them, so that 64-bit integers are exact.
import { quoted } from '../../base/wording.js';
import { Diagnostics } from '../../config/yaml/diagnostics.js';
import { newTally } from '../../config/yaml/from-yaml.js';
import { JsonParser } from '../../config/yaml/parse-json.js';
import type { Node } from '../../config/yaml/tree.js';
import { SERVER_LIMITS } from '../limits.js';
import { malformed } from './errors.js';

const LARGEST_WORD: number = 0xffff_ffff;

/** Gives the tree and the count of its values. It throws `NotJson`, or a `BpSimError` for too many values. */
export function parseJson(text: string): { root: Node; values: number } {
  const tally = newTally(SERVER_LIMITS.messageValues);
  const root = new JsonParser(text.replaceAll('\r', ' '), 'request', tally, new Diagnostics(() => {})).parse();
  return { root, values: tally.size };
}

/** Writes a tree as it was read, without its white space. */
export function printTree(node: Node): string {
  if (node.kind === 'list') return `[${node.items.map(printTree).join(',')}]`;
  if (node.kind === 'mapping')
    return `{${Array.from(node.entries, ([key, { value }]) => `${JSON.stringify(key)}:${printTree(value)}`).join(',')}}`;
  if (node.isQuoted) return JSON.stringify(node.text);
  // The parser takes leading zeros, which a client's would not.
  return node.text.replace(/^(-?)0+(?=\d)/, '$1') || 'null';
}

/** A part of a reply that is JSON already. */
export class RawJson {
  constructor(readonly text: string) {}
}

/** A `Map` becomes an object, whatever its keys. A number that JSON lacks becomes 0, since the client cannot take a null. */
export function printJson(value: unknown): string {
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : '0';
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (value instanceof RawJson) return value.text;
  if (Array.isArray(value)) return `[${value.map(printJson).join(',')}]`;
  const entries = (value instanceof Map ? [...value] : Object.entries(value)).filter(([, each]) => each !== undefined);
  return `{${entries.map(([key, each]) => `${JSON.stringify(String(key))}:${printJson(each)}`).join(',')}}`;
}

/** A part of a long string keeps all of that in memory, and this copy does not. */
export function detached(text: string): string {
  return structuredClone(text);
}

export function isNull(node: Node): boolean {
  return node.kind === 'scalar' && node.text === '' && !node.isQuoted;
}

export function isNumber(node: Node): boolean {
  return node.kind === 'scalar' && !node.isQuoted && /^[-\d]/.test(node.text);
}

/** A value of a request. Each reader calls the request malformed if the value is not of its type. */
export class Parameter {
  constructor(
    readonly node: Node,
    private readonly path: string,
  ) {}

  /** Gives undefined for a key that is absent or null. */
  find(key: string): Parameter | undefined {
    const node = this.node.kind === 'mapping' ? this.node.entries.get(key)?.value : this.reject('an object');
    return node && !isNull(node) ? new Parameter(node, this.pathTo(key)) : undefined;
  }

  get(key: string): Parameter {
    return this.find(key) ?? malformed(`field '${this.pathTo(key)}' is missing`);
  }

  keys(): string[] {
    const keys = this.node.kind === 'mapping' ? [...this.node.entries.keys()] : this.reject('an object');
    return keys.filter((key) => this.find(key));
  }

  items(): Parameter[] {
    const items = this.node.kind === 'list' ? this.node.items : this.reject('a list');
    return items.map((item, index) => new Parameter(item, `${this.path}[${index}]`));
  }

  text(): string {
    return this.node.kind === 'scalar' && this.node.isQuoted ? detached(this.node.text) : this.reject('a string');
  }

  /** This is for a text that the server keeps. */
  name(): string {
    const text = this.text();
    return text.length <= SERVER_LIMITS.nameLength
      ? text
      : this.reject(`at most ${SERVER_LIMITS.nameLength} characters`);
  }

  choice<const Word extends string>(words: readonly Word[]): Word {
    const text = this.text();
    return words.find((word) => word === text) ?? this.reject(`one of ${words.join(', ')}`);
  }

  parsed<T>(parse: (text: string) => T | undefined, expected: string): T {
    return parse(this.text()) ?? this.reject(expected);
  }

  flag(): boolean {
    const word = this.word();
    return word === 'true' || (word !== 'false' && this.reject('true or false'));
  }

  number(least: number = -Infinity): number {
    const value = isNumber(this.node) ? Number(this.word()) : Number.NaN;
    if (!Number.isFinite(value)) this.reject('a number');
    return value >= least ? value : this.reject(`a number of ${least} or more`);
  }

  whole(least: number = 0, most: number = LARGEST_WORD): number {
    const value = this.integer();
    return value >= least && value <= most ? value : this.reject(`a whole number from ${least} to ${most}`);
  }

  integer(): number {
    const value = this.number();
    return Number.isInteger(value) ? value : this.reject('a whole number');
  }

  /** Reads up to 64 bits without rounding them. */
  bits(): bigint {
    const value = /^\d{1,20}$/.test(this.word()) ? BigInt(this.word()) : BigInt(this.whole(0, 2 ** 53));
    return value === BigInt.asUintN(64, value) ? value : this.reject('a whole number of at most 64 bits');
  }

  reject(expected: string): never {
    const { node } = this;
    const found = node.kind === 'scalar' ? quoted(node.text) : node.kind === 'list' ? 'a list' : 'an object';
    return malformed(`field '${this.path || 'params'}': found ${found}, expected ${expected}`);
  }

  /** Gives what stands without quotes, or else an empty text. */
  private word(): string {
    return this.node.kind === 'scalar' && !this.node.isQuoted ? this.node.text : '';
  }

  private pathTo(key: string): string {
    return this.path ? `${this.path}.${key}` : key;
  }
}

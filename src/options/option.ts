// An option is defined once: its flags, their help and parsing, and its check. Types and `--help` follow from that.
import type { Writable } from 'node:stream';
import { fail, type Notify } from '../base/errors.js';
import { nearest } from '../base/nearest.js';
import { quoted } from '../base/wording.js';

/** What the text of a flag may refer to. */
export interface FlagContext {
  /** For messages, such as `-d`. */
  readonly name: string;
  readonly stdout: Writable;
  /** Where text goes: stderr when an output takes stdout. */
  readonly textStream: Writable;
  readonly notify: Notify;
}

/** A kind of value: how a command line spells it, and what is allowed. */
export interface Kind<T> {
  /** Undefined when the text is meant for another option of the same flag. A switch is given no text. */
  parse(text: string, context: FlagContext): T | undefined;
  /** Nothing for a good value, and else the words that complete "expected …". */
  refuse(value: unknown): string | undefined;
  /** For a flag that may be repeated: joins its values. */
  join?(earlier: T, later: T): T;
  /** The value is an output, so "-" takes stdout. */
  readonly isOutput?: boolean;
}

export interface Flag<T> {
  /** As in the help: `-c, --cores <n>`. */
  readonly spelling: string;
  /** Empty for a flag that the help leaves out. */
  readonly help: string;
  /** For a switch that stands for one value of its option. */
  readonly value?: T;
}

export interface GivenFlag<T> {
  readonly name: string;
  readonly value: T;
}

export const PROFILE_KINDS = ['stateful', 'stateless', 'astf'] as const;
export type ProfileKind = (typeof PROFILE_KINDS)[number];

/** The commands that take the options of a run, but cannot honour them all. */
export type CommandName = 'verify' | 'replay' | 'search';

/** Where an option applies. Without a scope it applies everywhere. */
export interface Scope {
  /** The kinds of profile for which it has a meaning. */
  readonly profiles?: readonly ProfileKind[];
  /** For these kinds TRex has nothing like it, so `--compat` refuses it and `--for-trex` warns of it. */
  readonly trexLacksFor?: readonly ProfileKind[];
  /** Its name in those two messages, if that is not its flag. */
  readonly calledBeyondTrex?: string;
  /** By command: why it is refused, and what to do. */
  readonly refusedBy?: Readonly<Partial<Record<CommandName, string>>>;
}

export const STATEFUL: Scope = { profiles: ['stateful'] };
export const WITH_FLOWS: Scope = { profiles: ['stateful', 'astf'] };

export interface Option<T> {
  readonly kind: Kind<T>;
  readonly scope?: Scope;
  /** None for an option that only the library has. */
  readonly flags: readonly Flag<T>[];
  /** The heading in the help. */
  readonly group?: string;
  /** When several of its flags are given. By default the first counts. */
  choose?(given: readonly GivenFlag<T>[], notify: Notify): T;
}

export type OptionTable = Readonly<Record<string, Option<unknown>>>;

/** The object that the library takes for a table. */
export type OptionsOf<Table> = {
  readonly [Name in keyof Table]?: Table[Name] extends Option<infer T> ? T : never;
};

export function option<T>(spelling: string, help: string, kind: Kind<T>, scope?: Scope): Option<T> {
  return { kind, flags: [{ spelling, help }], scope };
}

export function libraryOption<T>(kind: Kind<T>, scope?: Scope): Option<T> {
  return { kind, flags: [], scope };
}

/** The same options under a heading of the help. */
export function inGroup<Table extends OptionTable>(group: string, table: Table): Table {
  return Object.fromEntries(
    Object.entries(table).map(([name, each]) => [name, { ...each, group }]),
  ) as OptionTable as Table;
}

export function flagName({ spelling }: Flag<unknown>): string {
  return spelling.replace(/ [<[].*/, '');
}

export function refuseValue(name: string, value: unknown, expected: string): never {
  const isPlain = value === null || ['number', 'boolean'].includes(typeof value);
  const found = typeof value === 'string' ? quoted(value) : isPlain ? value : `a value of type ${typeof value}`;
  return fail('usage', `${name}: found ${found}, expected ${expected}`);
}

/** Passes an absent value. */
export function checkValue(name: string, value: unknown, kind: Kind<unknown>): void {
  const expected = value === undefined ? undefined : kind.refuse(value);
  if (expected === undefined) return;
  const wrongItem = Array.isArray(value) ? value.find((item) => kind.refuse([item]) === expected) : undefined;
  refuseValue(name, kind.join ? (wrongItem ?? value) : value, expected);
}

/** Checks the values that the table knows. Messages name an option by its flag. */
export function checkValues(table: OptionTable, options: object): void {
  for (const [name, { kind, flags }] of Object.entries(table)) {
    const own = flags.find((flag) => flag.value === undefined);
    checkValue(own ? flagName(own) : name, (options as Record<string, unknown>)[name], kind);
  }
}

/** The door of a library function. For callers without a type checker, a misspelt option must not pass unnoticed. */
export function checkOptions(table: OptionTable, options: unknown, example: string): void {
  if (typeof options !== 'object' || options === null)
    fail('usage', `the options are missing, expected an object such as ${example}`);
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(table, name));
  if (unknown !== undefined)
    fail('usage', `unknown option ${unknown}; the nearest known one is ${nearest(unknown, Object.keys(table))}`);
  checkValues(table, options);
}

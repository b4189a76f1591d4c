// Refuses options outside the scope that each declares: a kind of profile, a compat mode or a command.
import { fail } from '../base/errors.js';
import { listed } from '../base/wording.js';
import { type CommandName, flagName, type Option, type OptionTable, type ProfileKind } from './option.js';

const PROFILE_TEXT: Readonly<Record<ProfileKind, string>> = {
  stateful: 'a stateful profile, which has flows and no streams',
  stateless: 'a stateless profile, which has streams and no flows',
  astf: 'an ASTF profile, whose hosts run programs and no captures',
};

interface GivenOption {
  readonly option: Option<unknown>;
  /** What a message calls it. */
  readonly name: string;
}

/** Returns the table's options that are given, in the caller's order. A switch that is off is not given. */
export function givenOptions(table: OptionTable, options: object): GivenOption[] {
  return Object.entries(options).flatMap(([key, value]) => {
    if (value === undefined || value === false || !Object.hasOwn(table, key)) return [];
    const option = table[key];
    const flag = option.flags.find((each) => each.value === undefined || each.value === value);
    return { option, name: flag ? flagName(flag) : key };
  });
}

export function refuseForProfile(table: OptionTable, options: object, kind: ProfileKind, file: string): void {
  const given = givenOptions(table, options).filter(({ option }) => option.scope?.profiles?.includes(kind) === false);
  if (given.length === 0) return;
  const flags = listed(
    given.map(({ name }) => name),
    'and',
  );
  const [have, them] = given.length > 1 ? ['have', 'them'] : ['has', 'it'];
  fail('usage', `${flags} ${have} no meaning for ${PROFILE_TEXT[kind]}; leave ${them} out`, { file });
}

/** Returns the names of the given options that TRex lacks for this kind of profile. */
export function beyondTrex(table: OptionTable, options: object, kind: ProfileKind): string[] {
  return givenOptions(table, options)
    .filter(({ option }) => option.scope?.trexLacksFor?.includes(kind))
    .map(({ option, name }) => option.scope?.calledBeyondTrex ?? name);
}

export function refuseForCommand(table: OptionTable, options: object, command: CommandName): void {
  for (const { option, name } of givenOptions(table, options)) {
    const reason = option.scope?.refusedBy?.[command];
    if (reason !== undefined) fail('usage', `${name.replace(/^-\w, /, '')}: ${reason}`);
  }
}

/** Returns the same table, with the flags that a command refuses left out of its help. It still knows them, to give the reason. */
export function tableFor<Table extends OptionTable>(command: CommandName, table: Table): Table {
  const entries = Object.entries(table).map(([key, option]) => [
    key,
    option.scope?.refusedBy?.[command] === undefined
      ? option
      : { ...option, flags: option.flags.map((flag) => ({ ...flag, help: '' })) },
  ]);
  return Object.fromEntries(entries);
}

/** For options that another option rules out: by each one's flag, why it is refused and what to do. */
export type Conflicts = Readonly<Record<string, string>>;

export function refuseConflicts(table: OptionTable, options: object, conflicts: Conflicts): void {
  for (const { option } of givenOptions(table, options)) {
    const flag = option.flags
      .flatMap(({ spelling }) => spelling.split(/[, ]+/))
      .find((name) => Object.hasOwn(conflicts, name));
    if (flag) fail('usage', `${flag}: ${conflicts[flag]}`);
  }
}

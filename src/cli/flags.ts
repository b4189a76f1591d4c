// Option tables as commander's flags, and back. commander only sorts the words; each option parses its own.
import { type Command, Option as CommanderOption } from 'commander';
import type { Notify } from '../base/errors.js';
import { NoticeLog } from '../base/errors.js';
import { quoted } from '../base/wording.js';
import { namesStdout } from '../options/kinds.js';
import {
  type Flag,
  type FlagContext,
  flagName,
  type Option,
  type OptionsOf,
  type OptionTable,
  refuseValue,
} from '../options/option.js';
import type { Terminal } from './terminal.js';

export function addFlags(command: Command, table: OptionTable): Command {
  const added = new Set<string>();
  for (const { flags, group } of Object.values(table)) {
    for (const { spelling, help } of flags) {
      if (added.has(spelling)) continue;
      added.add(spelling);
      const flag = new CommanderOption(spelling, help).hideHelp(help === '');
      if (group) flag.helpGroup(group);
      command.addOption(flag.argParser((text: string | undefined, earlier: string[] = []) => [...earlier, text ?? '']));
    }
  }
  return command;
}

/** The text of each time that a flag is given, empty for a switch. */
type TextsOf = (flag: Flag<unknown>) => readonly string[];

function givenTexts(command: Command): TextsOf {
  const values = new Map(command.options.map((flag) => [flag.flags, command.getOptionValue(flag.attributeName())]));
  return ({ spelling }) => {
    // commander stores `--no-x` under the name x, and makes that true when the flag is absent.
    const texts: unknown = values.get(spelling);
    return Array.isArray(texts) ? texts : [];
  };
}

/** The library's options for a parsed command line. The library checks their values. */
export function readFlags<Table extends OptionTable>(
  command: Command,
  table: Table,
  terminal: Terminal,
): OptionsOf<Table> {
  const { stdout, stderr, signal } = terminal.environment;
  // Options that share a flag would each warn of it.
  const { notify } = new NoticeLog(terminal.notify);
  const textsOf = givenTexts(command);
  const takesStdout = Object.values(table).some(
    ({ kind, flags }) => kind.isOutput && flags.some((flag) => textsOf(flag).slice(-1).some(namesStdout)),
  );
  const context = { stdout, textStream: takesStdout ? stderr : stdout, notify };
  const values = Object.entries(table).map(([name, option]) => [name, readOption(textsOf, option, context)]);
  const own = Object.entries({ onNotice: terminal.notify, signal }).filter(([name]) => name in table);
  return Object.fromEntries([...values, ...own].filter(([, value]) => value !== undefined));
}

function readOption<T>(textsOf: TextsOf, option: Option<T>, context: Omit<FlagContext, 'name'>): T | undefined {
  const { kind, flags } = option;
  const given = flags.flatMap((flag) => {
    const texts = textsOf(flag);
    if (texts.length === 0) return [];
    const name = flagName(flag);
    // commander takes the next flag for a forgotten value.
    for (const text of texts) if (/^--?[a-z]/i.test(text)) refuseValue(name, text, 'its value');
    const values = (kind.join ? texts : lastOf(texts, name, context.notify)).flatMap((text) => {
      const value = flag.value ?? kind.parse(text, { ...context, name });
      return value === undefined ? [] : [value];
    });
    if (values.length === 0) return [];
    return [{ name, value: values.reduce((earlier, later) => kind.join?.(earlier, later) ?? later) }];
  });
  return given.length > 1 && option.choose ? option.choose(given, context.notify) : given.at(0)?.value;
}

function lastOf(texts: readonly string[], name: string, notify: Notify): readonly string[] {
  for (const [index, text] of texts.slice(1).entries()) {
    if (text === texts[index]) continue;
    const message = `${name} is given twice; ${quoted(text)} counts, and ${quoted(texts[index])} does not`;
    notify({ level: 'warning', message });
  }
  return texts.slice(-1);
}

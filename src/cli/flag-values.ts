import type { EventEmitter } from 'node:events';
import { type Command, Option } from 'commander';
import { fail, type Notify } from '../base/errors.js';
import { parseNumber } from '../base/numbers.js';
import { listed, quoted } from '../base/wording.js';
import { numberHint } from '../config/shapes/scalars.js';
import { IGNORABLE } from '../judge/diff/comparison.js';

const TIME_UNITS: Readonly<Record<string, number>> = { ns: 1e9, us: 1e6, µs: 1e6, μs: 1e6, ms: 1e3, s: 1 };

/** A flag that takes a number. Its range is checked where the API checks it. */
export function numberOption(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.argParser((text) => {
    const expected = ['a number', numberHint(text)].filter(Boolean).join('; ');
    return (
      parseNumber(text) ?? fail('usage', `${option.short ?? option.long}: found ${quoted(text)}, expected ${expected}`)
    );
  });
}

/** In seconds. A number without a unit could mean any of them, so only 0 may go without. */
function parseTolerance(text: string): number {
  const [, amount, unit] = /^(.*?)\s*([nuµμm]?s)$/.exec(text) ?? [];
  const value = parseNumber(amount ?? text);
  if (value === 0 || (value !== undefined && unit)) return value / TIME_UNITS[unit ?? 's'];
  return fail(
    'usage',
    `--time-tolerance: found ${quoted(text)}, expected a time with a unit, such as 1ms, 20us, 500ns or 0.5s`,
  );
}

/** commander would take a flag for a forgotten value, and drop the first of two values without a word. */
export function guardValues(command: Command, notify: Notify): Command {
  for (const option of command.options) {
    const flag = option.short ?? option.long;
    let earlier: string | undefined;
    if (!option.required) continue;
    (command as Command & EventEmitter).prependListener(`option:${option.name()}`, (value) => {
      if (/^--?[a-z]/i.test(value) || (value === '-' && flag === '--golden'))
        fail('usage', `${flag}: found ${quoted(value)}, expected its value`);
      if (earlier !== undefined && earlier !== value && flag !== '--ignore') {
        notify({
          level: 'warning',
          message: `${flag} is given twice; ${quoted(value)} counts, and ${quoted(earlier)} does not`,
        });
      }
      earlier = value;
    });
  }
  return command;
}

export function addComparisonFlags(command: Command): Command {
  const collect = (text: string, earlier: string[] = []): string[] => [
    ...earlier,
    ...text.split(',').map((word) => word.trim()),
  ];
  return command
    .option('--time-tolerance <time>', 'let times differ by this much, such as 1ms', parseTolerance)
    .option('--ignore <list>', `leave out of the comparison, with commas between: ${listed(IGNORABLE, 'or')}`, collect);
}

// The kinds of value that options share.

import type { Notice } from '../base/errors.js';
import { parseNumber } from '../base/numbers.js';
import { parseTime } from '../base/time-span.js';
import { listed } from '../base/wording.js';
import { numberHint } from '../config/shapes/scalars.js';
import type { Target } from '../files/output-files.js';
import { type Kind, libraryOption, refuseValue } from './option.js';

/** Every function of the library takes these. The command sets them itself. */
export const CALLER_OPTIONS = {
  /** Called with each warning and note as it arises. */
  onNotice: libraryOption(callback<(notice: Notice) => void>()),
  /** Ends the work with the signal's reason, and leaves every file as it was. */
  signal: libraryOption(kindOf<AbortSignal>('an AbortSignal', (value) => typeof value === 'object' && value !== null)),
};

/** A kind whose text is its value, or that has no flag. */
export function kindOf<T>(expected: string, isAllowed: (value: unknown) => boolean): Kind<T> {
  return { parse: (text) => text as T, refuse: (value) => (isAllowed(value) ? undefined : expected) };
}

export const SWITCH: Kind<boolean> = {
  ...kindOf('true or false', (value) => typeof value === 'boolean'),
  parse: () => true,
};

export const FILE_NAME: Kind<string> = kindOf("a file's name", (value) => typeof value === 'string' && value !== '');

export const TARGET: Kind<Target> = {
  isOutput: true,
  parse: (text, { stdout }) => (namesStdout(text) ? stdout : text),
  refuse(value: unknown): string | undefined {
    if (typeof value === 'string') return FILE_NAME.refuse(value);
    const { write, on } = Object(value) as Record<string, unknown>;
    return typeof write === 'function' && typeof on === 'function' ? undefined : 'a path or a Writable';
  },
};

export function namesStdout(text: string): boolean {
  return text === '-' || text === '/dev/stdout';
}

export function callback<T extends (...values: never[]) => unknown>(): Kind<T> {
  return kindOf('a function', (value) => typeof value === 'function');
}

export function numberWhere(expected: string, isAllowed: (value: number) => boolean): Kind<number> {
  return {
    ...kindOf(expected, (value) => typeof value === 'number' && isAllowed(value)),
    parse: (text, { name }) =>
      parseNumber(text) ?? refuseValue(name, text, ['a number', numberHint(text)].filter(Boolean).join('; ')),
  };
}

export const ABOVE_ZERO: Kind<number> = numberWhere('a number above 0', (value) => Number.isFinite(value) && value > 0);

export function wholeNumber(minimum: number, maximum: number): Kind<number> {
  return numberWhere(
    `a whole number from ${minimum} to ${maximum}`,
    (value) => Number.isInteger(value) && value >= minimum && value <= maximum,
  );
}

/** In seconds. A number without a unit could mean any of them, so only 0 may go without. */
export const TIME_SPAN: Kind<number> = {
  ...numberWhere('a time of 0 or more', (value) => value >= 0),
  parse(text, { name }): number {
    const value = parseTime(text);
    if (value === 0 || (value !== undefined && parseNumber(text) === undefined)) return value;
    return refuseValue(name, text, 'a time with a unit, such as 1ms, 20us, 500ns, 0.5s or 2m');
  },
};

/** In seconds, of either sign: each source says what 0 or less means. */
export const DURATION: Kind<number> = {
  ...numberWhere('a number of seconds', Number.isFinite),
  parse(text, { name }): number {
    const hint = /[a-z]$/i.test(text) ? undefined : numberHint(text);
    const expected = ['a number of seconds, or a time such as 500ms, 90s, 5m, 2h or 1d', hint].filter(Boolean);
    return parseTime(text) ?? refuseValue(name, text, expected.join('; '));
  },
};

export function choiceOf<T extends string>(choices: readonly T[]): Kind<T> {
  return kindOf(listed(choices, 'or'), (value) => choices.includes(value as T));
}

/** Words with commas between. The flag may be repeated. */
export function wordsOf<T extends string>(choices: readonly T[]): Kind<readonly T[]> {
  return {
    parse: (text) => text.split(',').map((word) => word.trim() as T),
    join: (earlier, later) => [...earlier, ...later],
    refuse(value: unknown): string | undefined {
      if (!Array.isArray(value)) return 'a list';
      return value.every((word) => choices.includes(word)) ? undefined : listed(choices, 'or');
    },
  };
}

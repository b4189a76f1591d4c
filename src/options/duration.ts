import { parseNumber } from '../base/numbers.js';
import { numberHint } from '../config/shapes/scalars.js';
import { numberWhere } from './kinds.js';
import { type Kind, refuseValue } from './option.js';

const MILLISECONDS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const WITH_UNIT = /^(.*?[\d.])\s*(ms|s|m|h|d)$/;

/** Seconds, from a plain number or one with a unit. */
export function parseDuration(text: string): number | undefined {
  const [, amount = '', unit] = WITH_UNIT.exec(text) ?? [];
  const value = parseNumber(amount);
  if (parseNumber(text) !== undefined || value === undefined) return parseNumber(text);
  // Rounded, so that 0.7h is the very double that 2520 is.
  return unit === 's' ? value : Number(((value * MILLISECONDS[unit]) / 1000).toPrecision(15));
}

/** In seconds, of either sign: each source says what 0 or less means. */
export const DURATION: Kind<number> = {
  ...numberWhere('a number of seconds', Number.isFinite),
  parse(text, { name }): number {
    const hint = /[a-z]$/i.test(text) ? undefined : numberHint(text);
    const expected = ['a number of seconds, or a time such as 500ms, 90s, 5m, 2h or 1d', hint].filter(Boolean);
    return parseDuration(text) ?? refuseValue(name, text, expected.join('; '));
  },
};

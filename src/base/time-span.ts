// The one reading of a time span, for flags, profiles and device files.
import { parseNumber } from './numbers.js';

/** These are in nanoseconds. */
export const MICROSECOND: number = 1e3;
export const SECOND: number = 1e9;
const PREFIXES: Readonly<Record<string, number>> = { n: 1, u: MICROSECOND, µ: MICROSECOND, μ: MICROSECOND, m: 1e6 };
const LONG_UNITS: Readonly<Record<string, number>> = { m: 60e9, min: 60e9, h: 3600e9, d: 86_400e9 };
const WITH_UNIT: RegExp = /^(.+?)\s*(?:([nuµμm]?)s(?:ecs?)?|(min|m|h|d))$/;
/** A double holds any decimal of this many digits. */
const EXACT_DIGITS: number = 15;

export interface TimeSpan {
  readonly amount: number;
  /** It is in nanoseconds, and undefined for a bare number. */
  readonly unit: number | undefined;
}

export function parseTimeSpan(text: string): TimeSpan | undefined {
  const bare = parseNumber(text);
  if (bare !== undefined) return { amount: bare, unit: undefined };
  const [, number = '', prefix, long] = WITH_UNIT.exec(text.trim().toLowerCase()) ?? [];
  const amount = parseNumber(number);
  return amount === undefined ? undefined : { amount, unit: LONG_UNITS[long] ?? PREFIXES[prefix] ?? SECOND };
}

/** Gives a time in the unit `wanted`, which a bare number has already. It rounds, so that 0.7h is the very double that 2520 is. */
export function parseTime(text: string, wanted: number = SECOND): number | undefined {
  const { amount, unit = wanted } = parseTimeSpan(text) ?? {};
  if (amount === undefined || unit === wanted) return amount;
  const value = Number(((amount * unit) / wanted).toPrecision(EXACT_DIGITS));
  return Number.isFinite(value) ? value : undefined;
}

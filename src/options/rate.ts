// `-m` is a plain factor or a rate with a unit. The library has an option for each.
import { fail } from '../base/errors.js';
import { parseNumber } from '../base/numbers.js';
import { numberHint } from '../config/shapes/scalars.js';
import { ABOVE_ZERO } from './kinds.js';
import { type Kind, refuseValue } from './option.js';

/** `bpsl1` counts all that a frame takes on the line: its FCS, preamble and gap. `%` is of the line rate. */
export type RateUnit = 'pps' | 'bps' | 'bpsl1' | 'cps' | '%';

export interface Rate {
  /** Above 0, with the prefix multiplied in. */
  readonly value: number;
  readonly unit: RateUnit;
}

const PREFIXES: Readonly<Record<string, number>> = { '': 1, k: 1e3, m: 1e6, g: 1e9 };
const WITH_UNIT = /^(.*?)\s*(?:([kmg]?)(pps|bps|bpsl1|cps)|%)$/i;
const A_RATE = 'a rate above 0 such as 2gbps, 2gbpsl1, 500kpps, 1000cps or 50%';

export function parseRate(text: string): Rate | undefined {
  const [, amount = '', prefix = '', unit = '%'] = WITH_UNIT.exec(text) ?? [];
  const value = (parseNumber(amount) ?? 0) * PREFIXES[prefix.toLowerCase()];
  return value > 0 && Number.isFinite(value) ? { value, unit: unit.toLowerCase() as RateUnit } : undefined;
}

export const FACTOR: Kind<number> = {
  ...ABOVE_ZERO,
  parse(text, { name }): number | undefined {
    if (WITH_UNIT.test(text)) return undefined;
    const hint = /[a-z]$/i.test(text) ? undefined : numberHint(text);
    return parseNumber(text) ?? refuseValue(name, text, [`a number, or ${A_RATE}`, hint].filter(Boolean).join('; '));
  },
};

/** It stays text, for `parseRate`. */
export const RATE: Kind<string> = {
  parse: (text) => (WITH_UNIT.test(text) ? text : undefined),
  refuse: (value) => (typeof value === 'string' && parseRate(value) ? undefined : A_RATE),
};

/** What checked options ask for: a factor, a rate, or nothing. */
export function factorOrRate({ multiplier, rate }: { multiplier?: number; rate?: string }): number | Rate | undefined {
  if (multiplier !== undefined && rate !== undefined)
    fail('usage', 'multiplier and rate both stand for -m; give one of them');
  return rate === undefined ? multiplier : parseRate(rate);
}

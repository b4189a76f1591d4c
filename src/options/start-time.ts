import { parseNumber } from '../base/numbers.js';
import { type Instant, LAST_SECOND } from '../capture/start-time.js';
import { kindOf } from './kinds.js';
import type { Kind } from './option.js';

/** `'now'`, seconds since 1970, ISO 8601 or a date. Only text holds every nanosecond. */
export type StartTime = string | number | Date;

const SECONDS = /^(\d+)(?:\.(\d*))?$/;
const ISO =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(?:Z|UTC|([-+])(\d\d)(?::?([0-5]\d))?)?)?$/i;

/** Undefined for what is no time, or none that a capture can hold. */
export function instantOf(time: StartTime): Instant | undefined {
  const instant =
    typeof time === 'string' ? parseInstant(time.trim()) : ofNumber(time instanceof Date ? Number(time) / 1000 : time);
  return instant && instant.seconds >= 0 && instant.seconds <= LAST_SECOND.pcapng ? instant : undefined;
}

/** A double stands for the shortest decimal that gives it. */
function ofNumber(seconds: number): Instant | undefined {
  const [, whole, decimals = ''] = SECONDS.exec(seconds < 1 ? seconds.toFixed(9) : String(seconds)) ?? [];
  return whole === undefined ? undefined : withDecimals(Number(whole), decimals.slice(0, 9));
}

function parseInstant(text: string): Instant | undefined {
  if (text.toLowerCase() === 'now') return ofNumber(Date.now() / 1000);
  const plain = SECONDS.exec(text);
  if (plain) return withDecimals(Number(plain[1]), plain[2] ?? '');
  const iso = ISO.exec(text);
  if (!iso) return ofNumber(parseNumber(text) ?? Number.NaN);
  const [
    ,
    year,
    month,
    day,
    hour = '00',
    minute = '00',
    second = '00',
    decimals = '',
    sign,
    zoneHours = '0',
    zoneMinutes = '0',
  ] = iso;
  const local = `${year}-${month}-${day}T${hour}:${minute}:${second}.000Z`;
  const date = new Date(local);
  // Date would take 30 February for a day in March.
  if (date.toJSON() !== local || Number(zoneHours) > 23) return undefined;
  const offset = (sign === '-' ? -60 : 60) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return withDecimals(date.getTime() / 1000 - offset, decimals);
}

function withDecimals(seconds: number, decimals: string): Instant | undefined {
  if (/[1-9]/.test(decimals.slice(9))) return undefined;
  return { seconds, nanoseconds: Number(decimals.slice(0, 9).padEnd(9, '0')) };
}

export const START_TIME: Kind<StartTime> = kindOf(
  'now, seconds since 1970, or a time such as 2025-03-01T12:00:00Z, from 1970 to 2554 and with at most 9 decimals',
  (value) =>
    (['string', 'number'].includes(typeof value) || value instanceof Date) &&
    instantOf(value as StartTime) !== undefined,
);

// A time of day from which a capture's times count. One double cannot hold such a sum to the nanosecond, so it is added in whole units.
import { fail } from '../base/errors.js';
import { ERF_UNITS_PER_SECOND } from './erf.js';
import type { CaptureFormat } from './record.js';
import { type CaptureWriter, nearestUnit, type TimestampRounding } from './writer.js';

/** Since 1970, in UTC. Both are whole numbers. */
export interface Instant {
  readonly seconds: number;
  readonly nanoseconds: number;
}

const NANOSECONDS = 1e9;

/** The last whole second that each format can hold: 32 bits of seconds, or 64 of nanoseconds. */
export const LAST_SECOND: Readonly<Record<CaptureFormat, number>> = {
  erf: 2 ** 32 - 1,
  pcap: 2 ** 32 - 1,
  'pcap-ns': 2 ** 32 - 1,
  pcapng: 18_446_744_072,
};

/** ISO 8601, with as many decimals as it takes. */
export function instantText({ seconds, nanoseconds }: Instant): string {
  const decimals = `.${String(nanoseconds).padStart(9, '0')}`.replace(/\.?(?:000)*$/, '');
  return `${new Date(1000 * seconds).toISOString().slice(0, -5)}${decimals}Z`;
}

export function refuseLateTime(format: CaptureFormat): never {
  const last = instantText({ seconds: LAST_SECOND[format], nanoseconds: 0 });
  const fix = format === 'pcapng' ? 'start earlier' : 'start earlier, or write pcapng';
  return fail('output', `--start-time: the run would pass ${last}, the last time that ${format} can hold; ${fix}`);
}

/** In place of the writer's `stamp`. Each time is what it would be without the start, plus the start in the format's units. */
export function stampingFrom(
  start: Instant,
  writer: CaptureWriter,
  format: CaptureFormat,
  rounding: TimestampRounding,
): CaptureWriter['stamp'] {
  const lastSecond = LAST_SECOND[format];
  const units = format === 'erf' ? ERF_UNITS_PER_SECOND : format === 'pcap' ? 1e6 : NANOSECONDS;
  const startUnits = nearestUnit(start.nanoseconds / NANOSECONDS, units);
  return (view, at, time, port) => {
    const whole = Math.floor(time);
    const sum = startUnits + rounding(time - whole, units);
    const carry = Math.floor(sum / units);
    const seconds = start.seconds + whole + carry;
    if (seconds > lastSecond) refuseLateTime(format);
    writer.stampParts(view, at, seconds, (sum - carry * units) / units, port);
  };
}

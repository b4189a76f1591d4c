import { counted } from '../base/wording.js';
import type { Side } from '../traffic/filter/selection.js';

/** The summary's settings of when flows start and what is written. Each is there only when it is used. */
export interface TimingSummary {
  /** ISO 8601, in UTC. */
  readonly startTime?: string;
  /** Of all threads. */
  readonly count?: number;
  /** `-m` with its unit. `multiplier` is the factor that gave it. */
  readonly rate?: string;
  readonly arrivals?: 'ticks' | 'poisson';
  /** 0.2 for 20%. */
  readonly jitter?: number;
  /** Pairs of seconds and factor. */
  readonly load?: readonly (readonly [number, number])[];
  readonly onlyPort?: number;
  readonly only?: Side;
  readonly dummyPorts?: readonly number[];
}

export function jitterText(jitter: number): string {
  return `jitter ±${Number((100 * jitter).toPrecision(12))}%`;
}

/** For the head of a report. */
export function timingPhrases({
  startTime,
  count,
  rate,
  arrivals,
  jitter,
  load,
  onlyPort,
  only,
}: TimingSummary): string[] {
  return [
    startTime !== undefined && `time 0 is ${startTime}`,
    count !== undefined && `at most ${counted(count, 'flow')}`,
    rate !== undefined && `for ${rate}`,
    arrivals === 'poisson' && 'Poisson arrivals',
    jitter !== undefined && jitterText(jitter),
    load !== undefined && `a load curve of ${counted(load.length, 'point')}`,
    onlyPort !== undefined && `only port ${onlyPort}`,
    only !== undefined && `only the ${only}s' packets`,
  ].filter((phrase) => phrase !== false);
}

/** The time of day in UTC, to the microsecond, some seconds after a summary's `startTime`. A later day is named. */
export function clockText(startTime: string, seconds: number): string {
  const microseconds = Math.round(1e6 * (seconds + Number(`0${startTime.slice(19, -1)}`)));
  const date = new Date(Date.parse(`${startTime.slice(0, 19)}Z`) + 1000 * Math.floor(microseconds / 1e6)).toISOString();
  const decimals = `.${String(microseconds % 1e6).padStart(6, '0')}`.replace(/\.?0*$/, '');
  const day = date.slice(0, 10) === startTime.slice(0, 10) ? '' : `${date.slice(5, 10)} `;
  return `${day}${date.slice(11, 19)}${decimals}`;
}

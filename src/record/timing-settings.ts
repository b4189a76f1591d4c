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

import { grouped, rounded, scaled } from '../../../base/wording.js';
import { clockText, percentText, timeText } from '../../figures.js';
import type { Unit } from '../chart-data.js';

export function valueText(value: number, unit: Unit): string {
  if (unit === 'seconds') return timeText(value);
  if (unit === 'share') return percentText(value);
  if (unit === 'count') return grouped(value);
  // A prefix stands apart from a unit that is a word.
  return /^[a-z]{4}/.test(unit) ? `${tickText(value, unit)} ${unit}` : scaled(value, unit);
}

/** Short, for the y axis. */
export function tickText(value: number, unit: Unit): string {
  if (unit === 'seconds' || unit === 'share') return valueText(value, unit);
  return value < 1000 ? rounded(value) : scaled(value, '');
}

/** The date of the run's time 0, if it has one. */
export function startTime(): string | undefined {
  return document.body.dataset.start;
}

export function xText(value: number, unit: Unit | undefined): string {
  if (unit !== undefined) return valueText(value, unit);
  const start = startTime();
  return start === undefined ? `${Number(value.toPrecision(9))} s` : clockText(start, value);
}

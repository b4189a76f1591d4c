// How results are put into words. The report's script uses this too.
import { largestOf } from '../base/numbers.js';
import { rounded } from '../base/wording.js';

/** In the unit that suits it: 0.00125 gives "1.25 ms". */
export function timeText(seconds: number): string {
  const units = ['s', 'ms', 'µs', 'ns'];
  let step = 0;
  while (seconds !== 0 && Math.abs(seconds) * 1000 ** step < 0.9995 && step < units.length - 1) step++;
  return `${rounded(seconds * 1000 ** step)} ${units[step]}`;
}

/** Of a share from 0 to 1. Only the whole is 100%. */
export function percentText(share: number): string {
  return share < 1 && share >= 0.9995 ? '>99.9%' : `${rounded(100 * share)}%`;
}

/** Columns of text: the first `textColumns` to the left, and the others to the right. */
export function alignedLines(rows: readonly (readonly string[])[], textColumns = 1): string[] {
  const widths = rows[0].map((_, column) => largestOf(rows, (row) => row[column].length));
  const pad = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/** The time of day in UTC, to the microsecond, some seconds after a summary's `startTime`. A later day is named. */
export function clockText(startTime: string, seconds: number): string {
  const microseconds = Math.round(1e6 * (seconds + Number(`0${startTime.slice(19, -1)}`)));
  const date = new Date(Date.parse(`${startTime.slice(0, 19)}Z`) + 1000 * Math.floor(microseconds / 1e6)).toISOString();
  const decimals = `.${String(microseconds % 1e6).padStart(6, '0')}`.replace(/\.?0*$/, '');
  const day = date.slice(0, 10) === startTime.slice(0, 10) ? '' : `${date.slice(5, 10)} `;
  return `${day}${date.slice(11, 19)}${decimals}`;
}

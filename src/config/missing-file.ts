import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fail } from '../base/errors.js';
import { nearest } from '../base/nearest.js';
import { listShipped } from './shipped.js';

const SUFFIX = /\.(?:ya?ml|json)$/i;

/** Names the nearest file, of those in the same folder and the shipped ones. `what` is such as "platform file". */
export function failOnMissing(file: string, what: string): never {
  const shipped = listShipped().filter(({ kind }) => what.includes(kind));
  const names = [...neighboursOf(file), ...shipped.map(({ name }) => name)];
  const [typed, stems] = [stemOf(file), names.map(stemOf)];
  const longer = stems.filter((stem) => stem.startsWith(typed));
  const guess = names[stems.indexOf(nearest(typed, longer.length > 0 ? longer : stems) ?? '')];
  const advice = guess ? `the nearest name is ${guess}, and bp-sim list shows the shipped files` : 'check the path';
  return fail('profile', `cannot read the ${what}: no such file or folder; ${advice}`, { file });
}

function stemOf(path: string): string {
  return basename(path).replace(SUFFIX, '').toLowerCase();
}

function neighboursOf(file: string): string[] {
  try {
    return readdirSync(dirname(file))
      .filter((name) => SUFFIX.test(name) && name !== basename(file))
      .map((name) => join(dirname(file), name));
  } catch {
    return [];
  }
}

/** A link that leads nowhere counts as missing. Any other trouble is left for the reader to name. */
export function isMissing(file: string): boolean {
  try {
    return file !== '-' && statSync(file, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

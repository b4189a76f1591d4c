import type { Stream } from './profile.js';

/** The sizes through which the hash table of TRex's C++ library grows. */
const CLASS_COUNTS: readonly number[] = [13, 29, 59, 127, 257, 541, 1109, 2357, 5087, 10273, 20753];

/** The order in which TRex holds its streams. It decides ties in time, and the numbering of marks. */
export function inStreamOrder<T extends Pick<Stream, 'id'>>(streams: readonly T[]): T[] {
  let list: T[] = [];
  for (const classCount of CLASS_COUNTS) {
    // A stream joins its class at the front, and a new class goes to the front: so the reverse of plain grouping.
    const classes = new Map<number, T[]>();
    for (const stream of [...list, ...streams.slice(list.length, classCount)]) {
      const members = classes.get(stream.id % classCount);
      if (members) members.push(stream);
      else classes.set(stream.id % classCount, [stream]);
    }
    list = [...classes.values()].flat().reverse();
    if (list.length === streams.length) break;
  }
  return list;
}

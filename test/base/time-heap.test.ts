import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimeHeap } from '../../src/base/time-heap.js';

/** TRex's heap, move for move. An entry is [time, event]. */
function raise(entries, from, entry) {
  let hole = from;
  for (; hole > 0 && entries[(hole - 1) >> 1][0] > entry[0]; hole = (hole - 1) >> 1)
    entries[hole] = entries[(hole - 1) >> 1];
  entries[hole] = entry;
}

function pop(entries) {
  const [first, last] = [entries[0], entries.pop()];
  let hole = 0;
  for (let left = 1; left < entries.length; left = 2 * hole + 1) {
    const child = left + 1 === entries.length || entries[left + 1][0] > entries[left][0] ? left : left + 1;
    entries[hole] = entries[child];
    hole = child;
  }
  if (entries.length > 0) raise(entries, hole, last);
  return first;
}

test("among many ties, and while it grows and empties, every entry is where TRex's heap has it", () => {
  const times = fc.constantFrom(0, 1, 2, 3, Infinity);
  const steps = (pops) => fc.array(fc.option(times, { freq: pops }), { maxLength: 400, size: 'max' });
  const property = fc.property(steps(5), steps(2), (growing, steady) => {
    const [heap, entries] = [new TimeHeap(), []];
    const [ours, theirs] = [[], []];
    for (const [event, time] of [...growing, ...steady, ...Array(800).fill(null)].entries()) {
      if (time !== null) {
        heap.push(event, time);
        raise(entries, entries.length, [time, event]);
      } else if (entries.length > 0) {
        ours.push(`${heap.firstTime()},${heap.pop()}: ${heap.layout().subarray(0, heap.size)}`);
        theirs.push(`${pop(entries)}: ${entries.map(([, each]) => each)}`);
      }
    }
    expect(ours).toEqual(theirs);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

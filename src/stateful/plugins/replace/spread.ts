import { countWhile } from '../../../base/numbers.js';
import type { TextEdit } from '../editing/packet-edits.js';
import { copyBytes, type TextField } from '../editing/text-fields.js';

/**
 * Shares out an edit that spans segments, so that none is left empty. The later ones keep their sizes if the text is
 * long enough, and the first takes the rest. `boundaries` are the offsets at which segments begin, in order.
 */
export function spread(edit: TextEdit, boundaries: readonly number[]): TextEdit[] {
  const { start, end, by } = edit;
  const countUpTo = (last: number): number => countWhile(boundaries.length, (index) => boundaries[index] <= last);
  const cuts = boundaries.slice(countUpTo(start), countUpTo(end - 1));
  if (cuts.length === 0 || by.shortest <= cuts.length) return [edit];
  const edits: TextEdit[] = [];
  let taken = 0;
  for (let index = cuts.length - 1; index >= 0; index--) {
    const span = { start: cuts[index], end: cuts.at(index + 1) ?? end };
    const size = Math.min(span.end - span.start, by.shortest - taken - (index + 1));
    edits.push({ ...span, by: sliceOf(by, taken, size) });
    taken += size;
  }
  return [...edits, { start, end: cuts[0], by: sliceOf(by, taken, undefined) }];
}

/** The `size` bytes before a field's last `dropped`, or without a size all of them. */
function sliceOf(field: TextField, dropped: number, size: number | undefined): TextField {
  const scratch = new Uint8Array(field.longest);
  return {
    key: `slice(${field.key}, ${dropped}, ${size})`,
    shortest: size ?? field.shortest - dropped,
    longest: size ?? field.longest - dropped,
    length: (flow) => size ?? field.length(flow) - dropped,
    write(out, at, flow) {
      const end = field.write(scratch, 0, flow) - dropped;
      return copyBytes(out, at, scratch, size === undefined ? 0 : end - size, end);
    },
  };
}

// New text as the labels of a DNS name.
import { sequence, type TextField } from '../editing/text-fields.js';
import { LONGEST } from './dns-message.js';
import type { Piece } from './rules.js';

const DOT = 0x2e;
/** Stands for a dot within a captured label, as in the name of an mDNS service, where a dot would start a label. */
export const INNER_DOT = '\0';

/** Writes dotted text as labels, each behind its length. */
export function asLabels(pieces: readonly Piece[]): TextField {
  const text = sequence(...pieces.map(({ field }) => field));
  return {
    key: `labels(${text.key})`,
    shortest: text.shortest + 1,
    longest: text.longest + 1,
    length: (flow) => text.length(flow) + 1,
    write(out, start, flow) {
      const end = text.write(out, start + 1, flow);
      let lengthAt = start;
      for (let at = start + 1; at <= end; at++) {
        if (at === end || out[at] === DOT) {
          out[lengthAt] = at - lengthAt - 1;
          lengthAt = at;
        } else if (out[at] === 0) {
          out[at] = DOT;
        }
      }
      return end;
    },
  };
}

/** Why the pieces could make a name that DNS does not allow, in some flow. */
export function faultOfName(pieces: readonly Piece[]): string | undefined {
  // The least and the most bytes that the label being written has so far.
  let [least, most, total] = [0, 0, 0];
  for (const { field, samples } of [...pieces, { field: undefined, samples: ['.'] }]) {
    let [nextLeast, nextMost] = [Number.POSITIVE_INFINITY, 0];
    for (const sample of samples) {
      let [shortest, longest] = [least, most];
      for (const [index, { length }] of sample.split('.').entries()) {
        if (index > 0 && shortest === 0) return 'an empty label';
        [shortest, longest] = index > 0 ? [length, length] : [shortest + length, longest + length];
        if (longest > LONGEST.label) return `a label of ${longest} bytes, above the ${LONGEST.label} that DNS allows`;
      }
      [nextLeast, nextMost] = [Math.min(nextLeast, shortest), Math.max(nextMost, longest)];
    }
    [least, most, total] = [nextLeast, nextMost, total + (field?.longest ?? 0)];
  }
  return total > LONGEST.name ? `${total} bytes, above the ${LONGEST.name} that DNS allows` : undefined;
}

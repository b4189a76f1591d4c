// What new text must not outgrow, in any flow.
import { fail } from '../../../base/errors.js';
import { countWhile } from '../../../base/numbers.js';
import { grouped } from '../../../base/wording.js';
import { lengthFieldValue } from '../../../wire/ip.js';
import type { Draft } from '../../template/template.js';
import { findOverlap } from '../editing/streams.js';
import type { Reading, RuleEdit } from './reading.js';

const LONGEST_IP_PACKET = 0xffff;

/** `edits` are in order. */
export function requireLengthsFit(reading: Reading, edits: readonly RuleEdit[]): void {
  // The least and the most that the first n edits add.
  const [least, most] = [[0], [0]];
  for (const [index, { start, end, by }] of edits.entries()) {
    least.push(least[index] + by.shortest - (end - start));
    most.push(most[index] + by.longest - (end - start));
  }
  const countBefore = (offset: number): number => countWhile(edits.length, (index) => edits[index].start < offset);
  for (const length of reading.lengths) {
    const [first, end] = [countBefore(length.counted.start), countBefore(length.counted.end)];
    const [shortest, longest] = [length.value + least[end] - least[first], length.value + most[end] - most[first]];
    if (shortest === length.value && longest === length.value) continue;
    const within = findOverlap(edits, length);
    if (within) reading.refuse(within, 'takes in a length, which must follow the text that it counts; find other text');
    if (length.notation === 'hex' && shortest === 0)
      reading.refuse(edits[first], 'could leave a chunk empty, which would end the body; give "with" some text');
    const excess = length.notation === 'binary' ? longest - (256 ** (length.end - length.start) - 1) : 0;
    if (excess > 0)
      reading.refuse(
        edits[first],
        `could outgrow the length that counts it; shorten "with" by ${grouped(excess)} bytes`,
      );
  }
}

/** Call it once the packets have their editors. */
export function requirePacketsFit({ packets, spec }: Draft): void {
  for (const { ip, outer, editor, number } of packets) {
    const length = lengthFieldValue(outer ?? ip);
    const longest = length + (editor?.largestGrowth ?? 0);
    if (length > LONGEST_IP_PACKET || longest <= LONGEST_IP_PACKET) continue;
    const size = `could grow to ${grouped(longest)} bytes, above the ${grouped(LONGEST_IP_PACKET)} that IP allows`;
    const fix = 'shorten "with" or its values, or split the packet with --mtu';
    fail('template', `replace: packet ${number} of ${spec.name} ${size}; ${fix}`, spec.locations.replace);
  }
}

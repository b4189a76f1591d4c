import { fixed, withPrefix } from '../../base/printf.js';
import type { PacketStore } from '../template/store/packet-store.js';

/** A live TRex keeps each frame's first bytes apart, and the rest in a buffer of the next size up. */
const HEAD_BYTES = 64;
const SMALLEST_SIZE = 64;
const LARGEST_ALWAYS_LISTED = 2048;

/** What a live TRex would need for these packets. */
export function memoryBlock(packets: PacketStore): string[] {
  const counts = new Map<number, number>();
  for (let size = SMALLEST_SIZE; size <= LARGEST_ALWAYS_LISTED; size *= 2) counts.set(size, 0);
  let [held, total] = [0, 0];
  for (let packet = 0; packet < packets.count; packet++) {
    const rest = packets.shapeOf(packet).wireLength - HEAD_BYTES;
    if (rest <= 0) continue;
    let size = SMALLEST_SIZE;
    while (size <= rest) size *= 2;
    counts.set(size, (counts.get(size) ?? 0) + 1);
    held += rest;
    total += size;
  }
  const sizes = [...counts.keys()].sort((a, b) => a - b);
  return [
    ' Memory usage',
    ...sizes.map((size) => ` size_${String(size).padEnd(10)}: ${counts.get(size)}`),
    ` Total    : ${withPrefix(total, 1024, 'bytes')}  ${fixed(held > 0 ? (100 * total) / held : 0, 0)}% util`,
  ];
}

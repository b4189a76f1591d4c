import { fixed, withPrefix } from '../../base/wording.js';
import type { CaptureFormat } from '../../capture/record.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import type { PacketStore } from '../template/store/packet-store.js';
import { loadingLines, shortTable, wideTable } from './template-tables.js';

/** A live TRex keeps each frame's first bytes apart, and the rest in a buffer of the next size up. */
const HEAD_BYTES = 64;
const SMALLEST_SIZE = 64;
const LARGEST_ALWAYS_LISTED = 2048;

/** What a live TRex would need for these packets. */
function memoryBlock(packets: PacketStore): string[] {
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

/** What `-v` prints before the packets. At level 1 that is all. */
export function openingText(prepared: PreparedProfile, level: number, format: CaptureFormat): string {
  const { templates, packets } = prepared;
  const tables =
    level === 1
      ? [...wideTable(prepared), ...memoryBlock(packets)]
      : [...shortTable(prepared), '', ` Generating ${format} file ...`];
  return [...loadingLines(templates), ...tables, ''].join('\n');
}

// Text that grows must still fit into its packets.

import { countWhile, largestOf } from '../../../base/numbers.js';
import { counted, grouped } from '../../../base/wording.js';
import { payloadLength } from '../../../dissect/streams.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { partOfSegment } from '../../template/segments.js';
import type { Draft, TemplatePacket } from '../../template/template.js';
import { longestOf, type StreamEdit } from './packet-edits.js';
import { isEditable, type Segment, type Stream } from './streams.js';

const ETHERNET_MTU = 1500;

function ipLength(packet: TemplatePacket): number {
  return packet.end - (packet.outer ?? packet.ip).start;
}

/** Splits each TCP segment that its edits, which are in order, could make longer than `mtu` in some flow. */
export function makeRoom(draft: Draft, byStream: ReadonlyMap<Stream, readonly StreamEdit[]>, mtu: number): void {
  const split = new Map<TemplatePacket, TemplatePacket[]>();
  for (const [stream, edits] of byStream) {
    stream.segments = stream.segments.flatMap((segment) => {
      const { packet, offset } = segment;
      if (packet.ip.protocol !== PROTOCOL.tcp || !isEditable(packet) || packet.editor) return segment;
      const starts = startsOfParts(segment, edits, mtu - (ipLength(packet) - payloadLength(packet)));
      if (starts.length === 1) return segment;
      const parts = starts.map((start, index) =>
        partOfSegment(packet, index, start, starts.at(index + 1) ?? payloadLength(packet)),
      );
      split.set(packet, parts);
      return parts.map((part, index) => ({ packet: part, offset: offset + starts[index] }));
    });
  }
  if (split.size > 0) draft.packets = draft.packets.flatMap((packet) => split.get(packet) ?? packet);
}

/** Counted in the payload. Each part has at most `room` bytes at its longest, unless one edit alone has more. */
function startsOfParts({ packet, offset }: Segment, edits: readonly StreamEdit[], room: number): number[] {
  const end = offset + payloadLength(packet);
  const starts = [0];
  let used = 0;
  let next = countWhile(edits.length, (index) => edits[index].start < offset);
  // An edit that began in an earlier segment is written there.
  for (let at = Math.max(offset, next > 0 ? edits[next - 1].end : offset); at < end; ) {
    const edit = edits.at(next)?.start === at ? edits[next++] : undefined;
    const size = edit ? longestOf(edit) : 1;
    if (used > 0 && used + size > room) {
      starts.push(at - offset);
      used = 0;
    }
    used += size;
    at = edit ? edit.end : at + 1;
  }
  return starts;
}

/** Call it once the packets have their editors. Without `--mtu`, the bound is Ethernet's. */
export function warnOfGrowth({ packets, warn }: Draft, mtu: number | undefined): void {
  const bound = mtu ?? ETHERNET_MTU;
  const longest = (packet: TemplatePacket): number => ipLength(packet) + (packet.editor?.largestGrowth ?? 0);
  const growing = packets.filter((packet) => ipLength(packet) <= bound && longest(packet) > bound);
  if (growing.length === 0) return;
  const size = largestOf(growing, longest);
  const fix =
    mtu === undefined
      ? `Ethernet's MTU; add --mtu ${bound}, which splits TCP, or shorten the text`
      : `--mtu ${mtu}; lower that by ${grouped(size - mtu)} for TCP, or shorten the text`;
  const which = `${counted(new Set(growing.map(({ number }) => number)).size, 'packet')}, first at packet ${growing[0].number}`;
  warn(`${which}: edited text can make an IP length of up to ${grouped(size)}, which is above ${fix}`);
}

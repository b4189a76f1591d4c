import { countWhile } from '../../../base/numbers.js';
import { counted } from '../../../base/wording.js';
import {
  type ByteStream,
  type PlacedSegment,
  payloadLength,
  type Span,
  stretchesOf,
} from '../../../dissect/streams.js';
import { latin1 } from '../../../wire/bytes.js';
import { isCut } from '../../../wire/ip.js';
import type { Conversation, Draft, Role, TemplatePacket } from '../../template/template.js';

export type Stream = ByteStream<TemplatePacket>;
export type Segment = PlacedSegment<TemplatePacket>;

/** A stretch of a stream, with a character for each byte. */
export interface Run {
  readonly offset: number;
  readonly text: string;
}

export function firstPacketOf({ segments }: Stream): TemplatePacket {
  return segments[0].packet;
}

export function senderOf(stream: Stream): Role {
  return firstPacketOf(stream).fromClient ? 'client' : 'server';
}

/** Only a packet that is all there can have its payload read and changed. */
export function isEditable({ frame, ip }: TemplatePacket): boolean {
  return !ip.fragment && !isCut(frame, ip);
}

/** The text that a plugin can read and change. */
export function runsOf({ segments }: Stream): Run[] {
  const editable = segments.filter(({ packet }) => isEditable(packet));
  return stretchesOf(editable).map(({ offset, bytes }) => ({ offset, text: latin1(bytes) }));
}

/** Up to `length` bytes of a stream from `offset` on: fewer before a hole, and none within one. */
export function textAt(runs: readonly Run[], offset: number, length: number): string {
  const run = runs[countWhile(runs.length, (index) => runs[index].offset <= offset) - 1];
  return run ? run.text.slice(offset - run.offset, offset - run.offset + length) : '';
}

/** Of spans in order and apart from each other, the first that overlaps `span`. */
export function findOverlap<T extends Span>(spans: readonly T[], { start, end }: Span): T | undefined {
  const next = spans.at(countWhile(spans.length, (index) => spans[index].end <= start));
  return next && next.start < end ? next : undefined;
}

/** The first packet that carries the byte at `offset`, or else the stream's first. */
export function packetAt({ segments }: Stream, offset: number): TemplatePacket {
  const carries = (each: Segment): boolean =>
    each.offset <= offset && offset < each.offset + payloadLength(each.packet);
  return (segments.find(carries) ?? segments[0]).packet;
}

/** Says which packets of these conversations a plugin cannot read. */
export function warnOfUnread(draft: Draft, conversations: ReadonlySet<Conversation>, protocol: string): void {
  const unread = draft.packets.filter(
    (packet) =>
      conversations.has(draft.conversations[packet.conversation]) && !isEditable(packet) && payloadLength(packet) > 0,
  );
  if (unread.length === 0) return;
  draft.warn(
    `${counted(unread.length, 'packet')}, first at packet ${unread[0].number}: cut or fragmented, so the ${protocol} text keeps its captured addresses`,
  );
}

import { countWhile } from '../../../base/numbers.js';
import { counted } from '../../../base/wording.js';
import { latin1, read32 } from '../../../wire/bytes.js';
import { isEcho } from '../../../wire/icmp.js';
import { isCut } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { TCP, TCP_FLAG } from '../../../wire/tcp.js';
import { holdsHeader, payloadStart, tcpFlags, transportEnd } from '../../../wire/transport.js';
import type { Conversation, Draft, Role, TemplatePacket } from '../../template/template.js';

/** The payload bytes that one side sends: a direction of a TCP conversation, or a single UDP datagram or ping. */
export interface Stream {
  readonly conversation: number;
  /** The sequence number of offset 0. */
  readonly origin: number;
  segments: Segment[];
  /** The other direction of a TCP conversation. */
  peer: Stream | undefined;
}

export interface Segment {
  readonly packet: TemplatePacket;
  /** Of the payload's first byte in the stream. */
  readonly offset: number;
}

/** A stretch of a stream without holes. */
export interface Run {
  readonly offset: number;
  readonly text: string;
}

/** From `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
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

export function payloadLength({ frame, ip }: TemplatePacket): number {
  return ip.end - payloadStart(frame, ip);
}

export function findStreams({ packets }: Draft): Stream[] {
  const streams: Stream[] = [];
  const directions = new Map<number, Stream>();
  for (const packet of packets) {
    const { frame, ip, conversation, fromClient } = packet;
    if (ip.protocol === PROTOCOL.udp || isEcho(ip.protocol, frame[ip.transportStart])) {
      streams.push({ conversation, origin: 0, segments: [{ packet, offset: 0 }], peer: undefined });
    }
    if (ip.protocol !== PROTOCOL.tcp || !holdsHeader(frame, ip, TCP.flags + 1)) continue;
    const sequence = read32(frame, ip.transportStart + TCP.sequence) + (tcpFlags(frame, ip) & TCP_FLAG.syn ? 1 : 0);
    const key = 2 * conversation + Number(fromClient);
    let stream = directions.get(key);
    if (!stream) {
      stream = { conversation, origin: sequence, segments: [], peer: directions.get(key ^ 1) };
      if (stream.peer) stream.peer.peer = stream;
      directions.set(key, stream);
      streams.push(stream);
    }
    stream.segments.push({ packet, offset: (sequence - stream.origin) | 0 });
  }
  return streams;
}

/** Reassembles a stream. Of retransmitted bytes the first copy counts. */
export function runsOf({ segments }: Stream): Run[] {
  const runs: { offset: number; text: string }[] = [];
  for (const { packet, offset } of segments.toSorted((a, b) => a.offset - b.offset)) {
    if (!isEditable(packet)) continue;
    const text = latin1(packet.frame, payloadStart(packet.frame, packet.ip), transportEnd(packet.frame, packet.ip));
    const last = runs.at(-1);
    const overlap = last ? last.offset + last.text.length - offset : -1;
    if (last && overlap >= 0) last.text += text.slice(overlap);
    else if (text) runs.push({ offset, text });
  }
  return runs;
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

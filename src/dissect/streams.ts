// The bytes that each side of a conversation sends, put together from its packets.
import { read32 } from '../wire/bytes.js';
import { isEcho } from '../wire/icmp.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { TCP, TCP_FLAG } from '../wire/tcp.js';
import { holdsHeader, payloadStart, tcpFlags, transportEnd } from '../wire/transport.js';
import type { IpFrame } from './ip-frames.js';

/** The payload bytes that one side sends: a direction of a TCP conversation, or a single UDP datagram or ping. */
export interface ByteStream<P extends IpFrame = IpFrame> {
  readonly conversation: number;
  /** The sequence number of offset 0. Bytes that were captured out of order may lie before it. */
  readonly origin: number;
  /** In the capture's order, with retransmissions and those without payload. */
  segments: PlacedSegment<P>[];
  /** The other direction of a TCP conversation. */
  peer: ByteStream<P> | undefined;
}

export interface PlacedSegment<P extends IpFrame = IpFrame> {
  readonly packet: P;
  /** Of the payload's first byte in the stream. */
  readonly offset: number;
}

/** A packet whose conversation and direction are known. */
export interface SortedPacket extends IpFrame {
  readonly conversation: number;
  readonly fromClient: boolean;
}

/** A part of a stream without holes. */
export interface Stretch {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** From `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** As it was on the wire, unless the capture cut the header too. */
export function payloadLength({ frame, ip }: IpFrame): number {
  return ip.end - payloadStart(frame, ip);
}

/** A view of what the capture holds of the payload. A later fragment shows none. */
export function capturedPayload({ frame, ip }: IpFrame): Uint8Array {
  const start = payloadStart(frame, ip);
  return frame.subarray(start, ip.fragment?.offset ? start : transportEnd(frame, ip));
}

/** The sequence number of a segment's first byte of payload, which is one above that of a SYN. */
export function firstByteOf({ frame, ip }: IpFrame): number {
  return read32(frame, ip.transportStart + TCP.sequence) + (tcpFlags(frame, ip) & TCP_FLAG.syn ? 1 : 0);
}

/** Where the byte with this sequence number lies in the stream. */
export function offsetIn({ origin }: ByteStream, sequence: number): number {
  return (sequence - origin) | 0;
}

/** Takes the next segment of a TCP stream. */
export function addSegment<P extends IpFrame>(stream: ByteStream<P>, packet: P): void {
  stream.segments.push({ packet, offset: offsetIn(stream, firstByteOf(packet)) });
}

/** In order of appearance. */
export function findStreams<P extends SortedPacket>(packets: readonly P[]): ByteStream<P>[] {
  const streams: ByteStream<P>[] = [];
  const directions = new Map<number, ByteStream<P>>();
  for (const packet of packets) {
    const { frame, ip, conversation, fromClient } = packet;
    if (ip.protocol === PROTOCOL.udp || isEcho(ip.protocol, frame[ip.transportStart])) {
      streams.push({ conversation, origin: 0, segments: [{ packet, offset: 0 }], peer: undefined });
    }
    if (ip.protocol !== PROTOCOL.tcp || !holdsHeader(frame, ip, TCP.flags + 1)) continue;
    const key = 2 * conversation + Number(fromClient);
    let stream = directions.get(key);
    if (!stream) {
      stream = { conversation, origin: firstByteOf(packet), segments: [], peer: directions.get(key ^ 1) };
      if (stream.peer) stream.peer.peer = stream;
      directions.set(key, stream);
      streams.push(stream);
    }
    addSegment(stream, packet);
  }
  return streams;
}

/**
 * Reassembles the captured bytes of these segments, in order of offset. Holes lie between the stretches. Where
 * segments overlap, the one that starts first counts, and of equals the first captured. A stretch may be a view of a frame.
 */
export function stretchesOf(segments: readonly PlacedSegment[]): Stretch[] {
  const stretches: { offset: number; end: number; parts: Uint8Array[] }[] = [];
  for (const { packet, offset } of segments.toSorted((a, b) => a.offset - b.offset)) {
    const bytes = capturedPayload(packet);
    if (bytes.length === 0) continue;
    const last = stretches.at(-1);
    if (!last || offset > last.end) {
      stretches.push({ offset, end: offset + bytes.length, parts: [bytes] });
    } else if (offset + bytes.length > last.end) {
      last.parts.push(bytes.subarray(last.end - offset));
      last.end = offset + bytes.length;
    }
  }
  return stretches.map(({ offset, parts }) => ({ offset, bytes: parts.length > 1 ? Buffer.concat(parts) : parts[0] }));
}

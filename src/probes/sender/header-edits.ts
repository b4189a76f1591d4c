// Changes to a frame that has been written. None of them mends the IPv4 header's checksum.

import { read16, write16 } from '../../wire/bytes.js';
import { ABSENT, type FrameHeaders } from '../../wire/frame-headers.js';
import { ICMP, isEcho } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { adjustChecksum, adjustUdpChecksum, shiftAcknowledgements } from '../../wire/patch.js';
import { TCP, TCP_FLAG } from '../../wire/tcp.js';
import { UDP } from '../../wire/udp.js';
import { MARKED_TTL, markBitOf } from '../marks.js';

export function mark(frame: FrameHeaders): void {
  const { bytes, ipAt } = frame;
  bytes[ipAt + (frame.version === 4 ? IPV4.ttl : IPV6.hopLimit)] = MARKED_TTL;
  bytes[ipAt + 1] |= markBitOf(frame);
}

/**
 * Opens `length` bytes at `optionsAt`, by moving what lies before them towards the start of the buffer. The offsets of the
 * pseudo-header's addresses do not follow.
 */
export function makeRoom(frame: FrameHeaders, length: number, consumesPadding: boolean): void {
  const { bytes, start, optionsAt, ipAt, linkLengthAt } = frame;
  const lengthAt = ipAt + (frame.version === 4 ? IPV4.length : IPV6.length);
  write16(bytes, lengthAt, frame.ipEnd - ipAt - (frame.version === 4 ? 0 : IPV6.headerLength) + length);
  if (frame.version === 4) bytes[ipAt] += length / 4;
  if (linkLengthAt !== ABSENT) write16(bytes, linkLengthAt, read16(bytes, linkLengthAt) + length);
  for (let at = start; at < optionsAt; at++) bytes[at - length] = bytes[at];
  frame.start -= length;
  frame.ipAt -= length;
  frame.optionsAt -= length;
  frame.optionsTypeAt -= length;
  if (frame.protocolAt < optionsAt) frame.protocolAt -= length;
  if (linkLengthAt !== ABSENT) frame.linkLengthAt -= length;
  if (!consumesPadding) return;
  frame.wireEnd = Math.max(frame.ipEnd, frame.wireEnd - length);
  frame.end = Math.min(frame.end, frame.wireEnd);
}

export function isTcp(frame: FrameHeaders): boolean {
  return frame.protocol() === PROTOCOL.tcp && frame.holds(TCP.headerLength);
}

/** Gives the offset of a TCP or UDP port, or of an echo's identifier, which a NAT takes for both, or else `ABSENT`. */
export function portFieldOf(frame: FrameHeaders, isSource: boolean): number {
  const protocol = frame.protocol();
  if (!frame.holds(UDP.headerLength)) return ABSENT;
  if (protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) return frame.transportAt + (isSource ? 0 : 2);
  return isEcho(protocol, frame.bytes[frame.transportAt]) ? frame.transportAt + ICMP.identifier : ABSENT;
}

/** Adds to a TCP packet's acknowledgement number and SACK edges, and returns what that adds to its sum. */
export function shiftAcknowledged({ bytes, transportAt, end }: FrameHeaders, shift: number): number {
  return bytes[transportAt + TCP.flags] & TCP_FLAG.ack ? shiftAcknowledgements(bytes, transportAt, end, shift) : 0;
}

/** `change` lies within the transport header, and `addressChange` in the pseudo header. */
export function adjustTransportChecksum(frame: FrameHeaders, change: number, addressChange: number): void {
  const { bytes, transportAt } = frame;
  const protocol = frame.protocol();
  if (protocol === PROTOCOL.tcp && frame.holds(TCP.checksum + 2)) {
    adjustChecksum(bytes, transportAt + TCP.checksum, change + addressChange);
  } else if (protocol === PROTOCOL.udp && frame.holds(UDP.headerLength)) {
    adjustUdpChecksum(bytes, transportAt + UDP.checksum, change + addressChange);
  } else if (protocol === PROTOCOL.icmp && change !== 0) {
    adjustChecksum(bytes, transportAt + ICMP.checksum, change);
  }
}

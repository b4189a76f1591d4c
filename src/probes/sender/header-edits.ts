// Changes to a frame that has been written. None of them mends the IPv4 header's checksum.

import { read16, read32, write16 } from '../../wire/bytes.js';
import { ICMP, isEcho } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { adjustChecksum, atOddOffset, patch16, patch32 } from '../../wire/patch.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import { ABSENT, type FrameHeaders } from '../frame-headers.js';
import { MARKED_TTL } from '../marks.js';

const UDP = { checksum: 6, headerLength: 8 } as const;
const TCP_OPTION = { end: 0, pad: 1, selectiveAck: 5 } as const;

export function mark(frame: FrameHeaders): void {
  const { bytes, ipAt } = frame;
  bytes[ipAt + (frame.version === 4 ? IPV4.ttl : IPV6.hopLimit)] = MARKED_TTL;
  bytes[ipAt + 1] |= frame.markBit();
}

/** Opens `length` bytes at `optionsAt`, by moving what lies before them towards the start of the buffer. */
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
  frame.protocolAt -= length;
  if (linkLengthAt !== ABSENT) frame.linkLengthAt -= length;
  if (!consumesPadding) return;
  frame.wireEnd = Math.max(frame.ipEnd, frame.wireEnd - length);
  frame.end = Math.min(frame.end, frame.wireEnd);
}

export function isTcp(frame: FrameHeaders): boolean {
  return frame.protocol() === PROTOCOL.tcp && frame.holds(TCP.headerLength);
}

/** Of a TCP or UDP port, or of an echo's identifier, which a NAT takes for both. `ABSENT` for other packets. */
export function portFieldOf(frame: FrameHeaders, isSource: boolean): number {
  const protocol = frame.protocol();
  if (!frame.holds(UDP.headerLength)) return ABSENT;
  if (protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) return frame.transportAt + (isSource ? 0 : 2);
  return isEcho(protocol, frame.bytes[frame.transportAt]) ? frame.transportAt + ICMP.identifier : ABSENT;
}

/** Adds to a TCP packet's acknowledgement number and SACK edges, and returns what that adds to its sum. */
export function shiftAcknowledgements({ bytes, transportAt, end }: FrameHeaders, shift: number): number {
  if ((bytes[transportAt + TCP.flags] & TCP_FLAG.ack) === 0) return 0;
  const numberAt = transportAt + TCP.acknowledgement;
  const optionsEnd = Math.min(end, transportAt + tcpHeaderLength(bytes, transportAt));
  let change = patch32(bytes, numberAt, read32(bytes, numberAt) + shift);
  for (let at = transportAt + TCP.headerLength; at < optionsEnd && bytes[at] !== TCP_OPTION.end; ) {
    const length = bytes[at] === TCP_OPTION.pad ? 1 : bytes[at + 1];
    if (!(length > 0 && at + length <= optionsEnd)) break;
    for (let edge = at + 2; bytes[at] === TCP_OPTION.selectiveAck && edge + 4 <= at + length; edge += 4) {
      const own = patch32(bytes, edge, read32(bytes, edge) + shift);
      change += (edge - transportAt) & 1 ? atOddOffset(own) : own;
    }
    at += length;
  }
  return change;
}

/** `change` lies within the transport header, and `addressChange` in the pseudo header. */
export function adjustTransportChecksum(frame: FrameHeaders, change: number, addressChange: number): void {
  const { bytes, transportAt } = frame;
  const protocol = frame.protocol();
  if (protocol === PROTOCOL.tcp && frame.holds(TCP.checksum + 2)) {
    adjustChecksum(bytes, transportAt + TCP.checksum, change + addressChange);
  } else if (protocol === PROTOCOL.udp && frame.holds(UDP.headerLength)) {
    const at = transportAt + UDP.checksum;
    if (read16(bytes, at) === 0) return;
    adjustChecksum(bytes, at, change + addressChange);
    if (read16(bytes, at) === 0) patch16(bytes, at, UDP_ZERO_CHECKSUM);
  } else if (protocol === PROTOCOL.icmp && change !== 0) {
    adjustChecksum(bytes, transportAt + ICMP.checksum, change);
  }
}

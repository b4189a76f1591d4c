// What `impair` does to a frame's bytes.
import type { Random } from '../../base/random.js';
import { FAULT } from '../../traffic/fates.js';
import { read16 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { capturedEnd } from '../../wire/ip.js';
import { IPV4 } from '../../wire/ipv4.js';
import { adjustChecksum, patch16 } from '../../wire/patch.js';
import { checksumAt, payloadStart } from '../../wire/transport.js';
import { NONE } from '../core/frame-store.js';
import { layoutOf, TRAIT } from '../core/headers.js';
import type { Packets } from '../core/packets.js';

const ECN_BITS = 3;

/** The bytes in which an error makes a packet damaged, and leaves it the packet that it was: its payload, or else a checksum. */
function damageable(packets: Packets, packet: number): [start: number, end: number] {
  const frame = packets.frameOf(packet);
  const ip = layoutOf(packets, packet);
  if (!ip) return [ETHERNET.headerLength, frame.length];
  const [start, end] = [payloadStart(frame, ip), capturedEnd(frame, ip)];
  if (start < end) return [start, end];
  const transport = checksumAt(frame, ip);
  if (transport !== NONE) return [transport, transport + 2];
  return ip.version === 4 ? [ip.start + IPV4.checksum, ip.start + IPV4.checksum + 2] : [0, 0];
}

export function flipBit(packets: Packets, packet: number, random: Random): void {
  const [start, end] = damageable(packets, packet);
  if (start >= end) return;
  const bit = Math.floor(random.uniform() * 8 * (end - start));
  packets.frames.bytes[packets.frameAt[packet] + start + (bit >> 3)] ^= 1 << (bit & 7);
  packets.flags[packet] |= FAULT.damaged;
}

/** Sets "congestion experienced". False for a packet whose sender does not take part in ECN. */
export function markCongestion(packets: Packets, packet: number): boolean {
  if (packets.ipAt[packet] === NONE) return false;
  const { bytes } = packets.frames;
  const ip = packets.frameAt[packet] + packets.ipAt[packet];
  const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
  const bits = isIpv6 ? ECN_BITS << 4 : ECN_BITS;
  if ((read16(bytes, ip) & bits) === 0) return false;
  const change = patch16(bytes, ip, read16(bytes, ip) | bits);
  if (!isIpv6) adjustChecksum(bytes, ip + IPV4.checksum, change);
  return true;
}

export function copyOf(packets: Packets, packet: number): number {
  const copy = packets.derive(packet, packets.captured[packet]);
  const from = packets.frameAt[packet];
  if (from !== NONE) packets.frames.bytes.copyWithin(packets.frameAt[copy], from, from + packets.captured[packet]);
  return copy;
}

import { whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import { alignedUp, read16, write16 } from '../../wire/bytes.js';
import { findIpHeader, SHORTEST_FRAME } from '../../wire/ethernet.js';
import {
  DONT_FRAGMENT,
  FRAGMENT_OFFSET,
  IPV4,
  ipv4HeaderLength,
  MORE_FRAGMENTS,
  SMALLEST_MTU,
  setIpv4Checksum,
} from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { adjustChecksum, patch16 } from '../../wire/patch.js';
import { ipLengthOf, TRAIT } from '../core/headers.js';
import { FLAG, type Packets, NO_OFFSET } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { stageShape } from '../file/stage-shape.js';

const OPTION = { end: 0, pad: 1, copied: 0x80 } as const;

function startRouter(mtu: number, context: StageContext): Stage {
  const { packets, pass, replace } = context;
  const accept = (packet: number): number => {
    const ipAt = packets.ipAt[packet];
    if (ipAt === NO_OFFSET) return CAUSE.not_ip;
    const { bytes } = packets.frames;
    const ip = packets.frameAt[packet] + ipAt;
    const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
    if (bytes[ip + (isIpv6 ? IPV6.hopLimit : IPV4.ttl)] <= 1) return CAUSE.ttl_expired;
    if (isIpv6) bytes[ip + IPV6.hopLimit]--;
    else adjustChecksum(bytes, ip + IPV4.checksum, patch16(bytes, ip + IPV4.ttl, read16(bytes, ip + IPV4.ttl) - 0x100));

    const length = ipLengthOf(packets, packet);
    if (length <= mtu) return VERDICT.pass;
    const field = read16(bytes, ip + IPV4.fragment);
    if (isIpv6 || field & DONT_FRAGMENT || 8 * (field & FRAGMENT_OFFSET) + length > 0xffff) return CAUSE.too_big;
    const fragments = fragment(packets, packet, length, mtu);
    replace(packet, fragments, fragments.length);
    for (const each of fragments) pass(each);
    return VERDICT.taken;
  };
  return { accept };
}

/** RFC 791, for an IPv4 packet of `length` bytes. Of a frame that the capture cut, each fragment holds what there is. */
function fragment(packets: Packets, packet: number, length: number, mtu: number): number[] {
  const original = packets.frameOf(packet);
  const ipAt = packets.ipAt[packet];
  const dataAt = ipAt + ipv4HeaderLength(original, ipAt);
  const field = read16(original, ipAt + IPV4.fragment);
  const linkLengthAt = findIpHeader(original)?.lengthAt ?? NO_OFFSET;
  const fragments: number[] = [];
  let header = original.subarray(0, dataAt);
  for (let from = dataAt, end = ipAt + length; from < end; ) {
    const headerLength = header.length - ipAt;
    const to = end - from <= mtu - headerLength ? end : from + ((mtu - headerLength) & ~7);
    const data = original.subarray(from, to);
    const wireLength = Math.max(SHORTEST_FRAME, header.length + to - from);
    const part = packets.derive(packet, data.length === to - from ? wireLength : header.length + data.length);
    const frame = packets.frameOf(part).fill(0);
    frame.set(header);
    frame.set(data, header.length);
    const ipLength = headerLength + to - from;
    frame[ipAt] = 0x40 | (headerLength >> 2);
    write16(frame, ipAt + IPV4.length, ipLength);
    write16(frame, ipAt + IPV4.fragment, (field + (from - dataAt) / 8) | (to < end ? MORE_FRAGMENTS : 0));
    setIpv4Checksum(frame, ipAt);
    if (linkLengthAt !== NO_OFFSET) write16(frame, linkLengthAt, read16(original, linkLengthAt) - length + ipLength);
    packets.length[part] = wireLength;
    if (to < end) packets.flags[part] &= ~FLAG.endsConversation;
    if (from > dataAt) packets.transportAt[part] = NO_OFFSET;
    else header = withCopiedOptions(header, ipAt);
    fragments.push(part);
    from = to;
  }
  return fragments;
}

/** The headers of later fragments, which keep only the options that ask for it. */
function withCopiedOptions(header: Uint8Array, ipAt: number): Uint8Array {
  const later = new Uint8Array(header.length);
  let end = ipAt + IPV4.headerLength;
  later.set(header.subarray(0, end));
  for (let at = end; at < header.length && header[at] !== OPTION.end; ) {
    const length = header[at] === OPTION.pad ? 1 : header[at + 1];
    if (!(length > 0 && at + length <= header.length)) break;
    if (header[at] & OPTION.copied) {
      later.set(header.subarray(at, at + length), end);
      end += length;
    }
    at += length;
  }
  return later.subarray(0, ipAt + alignedUp(end - ipAt, 4));
}

export function routerShape(): Shape<StageSpec> {
  const keys = {
    mtu: about('The longest IP packet that it sends on. By default there is no bound', whole(SMALLEST_MTU, 0xffff)),
  };
  return stageShape(keys, [], ({ values: { mtu } }) => ({
    settings: mtu === undefined ? 'any packet size' : `MTU ${mtu}`,
    readsFrames: true,
    mayReorder: false,
    start: (context) => startRouter(mtu ?? Number.POSITIVE_INFINITY, context),
  }));
}

import { ipAddress } from '../../config/shapes/addresses.js';
import { flag, whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import { alignedUp, read16, write16, write32 } from '../../wire/bytes.js';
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
import { FLAG, NO_OFFSET, type Packets } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { oneOrMore, stageShape } from '../file/stage-shape.js';
import { ERROR_GROWTH, ErrorSender, type RouterAddresses } from './icmp-errors.js';

const OPTION = { end: 0, pad: 1, copied: 0x80 } as const;

/** Without an `address`, a router's own ends in its stage's number. Both blocks are reserved for documentation. */
const DEFAULT_PREFIX = { 4: [192, 0, 2], 6: [0x20, 0x01, 0x0d, 0xb8, 0xff, 0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0] } as const;

type Address = number | Uint8Array;

function addressesOf(given: readonly Address[], index: number): RouterAddresses {
  const addresses = {
    4: Uint8Array.of(...DEFAULT_PREFIX[4], index + 1),
    6: Uint8Array.of(...DEFAULT_PREFIX[6], index + 1),
  };
  for (const address of given) {
    if (typeof address === 'number') write32(addresses[4], 0, address);
    else addresses[6].set(address);
  }
  return addresses;
}

function startRouter(mtu: number, errors: ErrorSender | undefined, context: StageContext): Stage {
  const { packets, pass, replace } = context;
  const accept = (packet: number): number => {
    const ipAt = packets.ipAt[packet];
    if (ipAt === NO_OFFSET) return CAUSE.not_ip;
    const { bytes } = packets.frames;
    const ip = packets.frameAt[packet] + ipAt;
    const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
    if (bytes[ip + (isIpv6 ? IPV6.hopLimit : IPV4.ttl)] <= 1) {
      errors?.answer(packet, 'outOfHops');
      return CAUSE.ttl_expired;
    }
    const length = ipLengthOf(packets, packet);
    if (length > mtu) {
      const field = read16(bytes, ip + IPV4.fragment);
      if (isIpv6 || field & DONT_FRAGMENT) {
        errors?.answer(packet, 'tooBig');
        return CAUSE.too_big;
      }
      if (8 * (field & FRAGMENT_OFFSET) + length > 0xffff) return CAUSE.too_big;
    }

    if (isIpv6) bytes[ip + IPV6.hopLimit]--;
    else adjustChecksum(bytes, ip + IPV4.checksum, patch16(bytes, ip + IPV4.ttl, read16(bytes, ip + IPV4.ttl) - 0x100));
    if (length <= mtu) return VERDICT.pass;
    const fragments = fragment(packets, packet, length, mtu);
    replace(packet, fragments, fragments.length);
    for (const each of fragments) pass(each);
    return VERDICT.taken;
  };
  return { accept };
}

/** This follows RFC 791, for an IPv4 packet of `length` bytes. Of a frame that the capture cut, each fragment holds what there is. */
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
    packets.flags[part] |= FLAG.fragment;
    if (to < end) packets.flags[part] &= ~FLAG.endsConversation;
    if (from > dataAt) packets.transportAt[part] = NO_OFFSET;
    else header = withCopiedOptions(header, ipAt);
    fragments.push(part);
    from = to;
  }
  return fragments;
}

/** Gives the headers of later fragments, which keep only the options that ask for it. */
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
    icmp: about('Answers a packet that is too big or out of hops with an ICMP error', flag),
    address: about(
      'The source of those errors: an IPv4 address, an IPv6 address, or a list of both',
      oneOrMore(ipAddress),
    ),
  };
  return stageShape(keys, [], (section, diagnostics) => {
    const { mtu = Number.POSITIVE_INFINITY, icmp = false, address = [] } = section.values;
    if (address.length > 0 && !icmp)
      diagnostics.warn(section.at('address'), 'address has no effect without icmp: true');
    if (new Set(address.map((each) => typeof each)).size < address.length)
      diagnostics.error(section.at('address'), 'address: found two of one IP version; give at most one of each');
    const errorsFor = (context: StageContext): ErrorSender | undefined =>
      icmp ? new ErrorSender(context, addressesOf(address, context.index), mtu) : undefined;
    return {
      settings: `${Number.isFinite(mtu) ? `MTU ${mtu}` : 'any packet size'}${icmp ? ', sends ICMP errors' : ''}`,
      readsFrames: true,
      mayReorder: false,
      answerGrowth: icmp ? ERROR_GROWTH : undefined,
      start: (context) => startRouter(mtu, errorsFor(context), context),
    };
  });
}

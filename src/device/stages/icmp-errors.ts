// The errors that a router sends, after RFC 1812 and RFC 4443.

import { read16, write16, write32 } from '../../wire/bytes.js';
import { checksumOf, sumOfBytes } from '../../wire/checksum.js';
import { ETHERNET, findIpHeader, MAC_LENGTH, SHORTEST_FRAME } from '../../wire/ethernet.js';
import { ICMP } from '../../wire/icmp.js';
import { addressLength, capturedEnd, hasGroupDestination, hasUnspecifiedSource, sourceAt } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, setIpv4Checksum } from '../../wire/ipv4.js';
import { IPV6, SMALLEST_IPV6_MTU } from '../../wire/ipv6.js';
import type { DelayLine, Waker } from '../core/agenda.js';
import { layoutOf, readIpHeaders } from '../core/headers.js';
import { NO_OFFSET } from '../core/packets.js';
import type { StageContext } from '../core/stage.js';
import { isIcmpError } from './related.js';

export type Problem = 'tooBig' | 'outOfHops';

/** These go by IP version. `longest` bounds the error's IP packet, and each problem has its type and code. */
const FORMAT = {
  4: { header: IPV4.headerLength, protocol: PROTOCOL.icmp, longest: 576, tooBig: [3, 4], outOfHops: [11, 0] },
  6: {
    header: IPV6.headerLength,
    protocol: PROTOCOL.icmpv6,
    longest: SMALLEST_IPV6_MTU,
    tooBig: [2, 0],
    outOfHops: [3, 0],
  },
} as const;

/** An error's frame is at most this much longer than the one that caused it. */
export const ERROR_GROWTH: number = IPV6.headerLength + ICMP.headerLength;

const HOPS: number = 64;
/** This is the version, the header's length, and the precedence of internetwork control. */
const FIRST_WORD = { 4: 0x45c0, 6: 0x6000 } as const;
/** An error states the MTU in the word behind its checksum. */
const MTU_AT: number = 4;
const GROUP_BIT: number = 1;

/** The router's own address for each IP version. */
export type RouterAddresses = Readonly<Record<4 | 6, Uint8Array>>;

/** No error is sent about a later fragment, or where it could go to many or come from many. */
function deservesError(frame: Uint8Array, ip: IpLayout, problem: Problem): boolean {
  const firstByte = frame[sourceAt(ip)];
  if (hasUnspecifiedSource(frame, ip) || firstByte >= (ip.version === 4 ? 0xe0 : 0xff)) return false;
  if (ip.version === 6) return problem === 'tooBig' || !hasGroupDestination(frame, ip);
  return !ip.fragment?.offset && !hasGroupDestination(frame, ip);
}

/** The error has the tags and labels of the frame that caused it, and goes back to that frame's MAC address. */
function writeLinkHeader(error: Uint8Array, original: Uint8Array, ip: IpLayout, ipLength: number): void {
  error.set(original.subarray(0, ip.start));
  error.set(original.subarray(ETHERNET.source, ETHERNET.source + MAC_LENGTH), ETHERNET.destination);
  error.set(original.subarray(ETHERNET.destination, ETHERNET.destination + MAC_LENGTH), ETHERNET.source);
  error[ETHERNET.source] &= ~GROUP_BIT;
  const lengthAt = findIpHeader(original)?.lengthAt ?? NO_OFFSET;
  if (lengthAt !== NO_OFFSET) write16(error, lengthAt, read16(original, lengthAt) - (ip.end - ip.start) + ipLength);
}

/** `packet` is the error's IP packet, whose ICMP message is complete but for its checksum. */
function writeIpHeader(packet: Uint8Array, version: 4 | 6, source: Uint8Array, destination: Uint8Array): void {
  const { header, protocol } = FORMAT[version];
  const fields = version === 4 ? IPV4 : IPV6;
  write16(packet, 0, FIRST_WORD[version]);
  packet.set(source, fields.source);
  packet.set(destination, fields.destination);
  let sum = sumOfBytes(packet, header, packet.length);
  if (version === 4) {
    write16(packet, IPV4.length, packet.length);
    packet.set([HOPS, protocol], IPV4.ttl);
    setIpv4Checksum(packet, 0);
  } else {
    write16(packet, IPV6.length, packet.length - header);
    packet.set([protocol, HOPS], IPV6.nextHeader);
    sum += sumOfBytes(packet, IPV6.source, header) + packet.length - header + protocol;
  }
  write16(packet, header + ICMP.checksum, checksumOf(sum));
}

/** Answers the packets that a router drops. */
export class ErrorSender implements Waker {
  /** An error leaves at once, but by the agenda, so that no host hears it while it is still sending. */
  private readonly leaving: DelayLine;

  constructor(
    private readonly context: StageContext,
    private readonly addresses: RouterAddresses,
    private readonly mtu: number,
  ) {
    this.leaving = context.agenda.addLine(this);
  }

  answer(packet: number, problem: Problem): void {
    const { packets, agenda } = this.context;
    const original = packets.frameOf(packet);
    const ip = layoutOf(packets, packet);
    if (!ip || isIcmpError(packets, packet) || !deservesError(original, ip, problem)) return;
    const format = FORMAT[ip.version];
    const quoteAt = format.header + ICMP.headerLength;
    const quote = original.subarray(ip.start, Math.min(capturedEnd(original, ip), ip.start + format.longest - quoteAt));
    const ipLength = quoteAt + quote.length;

    const error = this.context.answer(packet, Math.max(SHORTEST_FRAME, ip.start + ipLength));
    const frame = packets.frameOf(error).fill(0);
    const ipPacket = frame.subarray(ip.start, ip.start + ipLength);
    ipPacket.set(format[problem], format.header);
    if (problem === 'tooBig') write32(ipPacket, format.header + MTU_AT, this.mtu);
    ipPacket.set(quote, quoteAt);
    const sender = original.subarray(sourceAt(ip), sourceAt(ip) + addressLength(ip));
    writeIpHeader(ipPacket, ip.version, this.addresses[ip.version], sender);
    writeLinkHeader(frame, original, ip, ipLength);
    readIpHeaders(packets, error, ip.start, ip.start + format.header, format.protocol);
    packets.due[error] = agenda.now;
    agenda.hold(error, this.leaving);
  }

  wake(error: number): void {
    this.context.pass(error);
  }
}

// The instructions that compute checksums. A program may have changed any length, so every sum stops at `end`.
import { checksumOf, sumOfBytes, sumOfWord } from '../../wire/checksum.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { TCP } from '../../wire/tcp.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import type { CardFix, Icmpv6Fix } from '../profile/instructions.js';
import type { Edit } from './edits.js';

export function ipv4AddressSum(bytes: Uint8Array, ip: number): number {
  return sumOfBytes(bytes, ip + IPV4.source, ip + IPV4.headerLength);
}

export function ipv6AddressSum(bytes: Uint8Array, ip: number): number {
  return sumOfBytes(bytes, ip + IPV6.source, ip + IPV6.headerLength);
}

/** Within a TCP header, and for any other protocol within a UDP header. */
export function checksumOffset(protocol: number | undefined): number {
  return protocol === PROTOCOL.tcp ? TCP.checksum : UDP.checksum;
}

function fixIpv4Header(bytes: Uint8Array, view: DataView, ip: number, end: number): void {
  const length = ipv4HeaderLength(bytes, ip);
  if (length === IPV4.headerLength && ip + length <= end) {
    // The usual header, by words. The checksum is the low half of the third.
    const front = sumOfWord(view.getInt32(ip)) + sumOfWord(view.getInt32(ip + IPV4.id)) + view.getUint16(ip + IPV4.ttl);
    const addresses = sumOfWord(view.getInt32(ip + IPV4.source)) + sumOfWord(view.getInt32(ip + IPV4.destination));
    view.setUint16(ip + IPV4.checksum, checksumOf(front + addresses));
  } else if (ip + IPV4.checksum + 2 <= end) {
    view.setUint16(ip + IPV4.checksum, 0);
    view.setUint16(ip + IPV4.checksum, checksumOf(sumOfBytes(bytes, ip, Math.min(end, ip + length))));
  }
}

export class Ipv4Checksum implements Edit {
  constructor(private readonly ipStart: number) {}

  apply(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    fixIpv4Header(bytes, view, start + this.ipStart, end);
  }
}

export class Icmpv6Checksum implements Edit {
  /** `lengthMask` picks the bits of the message's length by which its bytes are summed. */
  constructor(
    private readonly fix: Icmpv6Fix,
    private readonly lengthMask: number = -1,
  ) {}

  apply(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    const ip = start + this.fix.ipStart;
    const message = ip + this.fix.ipLength;
    const length = view.getUint16(ip + IPV6.length);
    view.setUint16(message + ICMP.checksum, 0);
    const sum = sumOfBytes(bytes, message, Math.min(end, message + (length & this.lengthMask)));
    view.setUint16(message + ICMP.checksum, checksumOf(sum + ipv6AddressSum(bytes, ip) + PROTOCOL.icmpv6 + length));
  }
}

/** What a network card does to a finished packet. */
export class CardChecksum implements Edit {
  constructor(
    private readonly fix: CardFix,
    private readonly isIpv4: boolean,
  ) {}

  apply(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    const { fix, isIpv4 } = this;
    const ip = start + fix.ipStart;
    if (isIpv4) fixIpv4Header(bytes, view, ip, end);
    const protocol = isIpv4 ? bytes[ip + IPV4.protocol] : fix.protocol;
    if (protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp) return;
    const segment = ip + (fix.protocol === undefined ? ipv4HeaderLength(bytes, ip) : fix.ipLength);
    const field = segment + checksumOffset(protocol);
    if (field + 2 > end) return;
    const ipLength = isIpv4 ? view.getUint16(ip + IPV4.length) : IPV6.headerLength + view.getUint16(ip + IPV6.length);
    const length = Math.max(0, ip + ipLength - segment);
    view.setUint16(field, 0);
    const pseudo = (isIpv4 ? ipv4AddressSum(bytes, ip) : ipv6AddressSum(bytes, ip)) + protocol + length;
    const checksum = checksumOf(pseudo + sumOfBytes(bytes, segment, Math.min(end, segment + length)));
    view.setUint16(field, checksum === 0 && protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : checksum);
  }
}

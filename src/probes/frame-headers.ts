import { read16 } from '../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, TAG_LENGTH } from '../wire/ethernet.js';
import { FRAGMENT_OFFSET, IPV4, ipv4HeaderLength, MORE_FRAGMENTS } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';

export const ABSENT = -1;
const HOP_BY_HOP = 0;
/** The lowest bit of the TOS or traffic class, in the second byte of the header. */
const MARK_BIT = { 4: 0x01, 6: 0x10 } as const;

/** The outermost IP header of an Ethernet frame, read in place and without allocating. Offsets count in `bytes`. */
export class FrameHeaders {
  bytes: Uint8Array = new Uint8Array(0);
  start = 0;
  /** Of what was captured, and of the frame on the wire. */
  end = 0;
  wireEnd = 0;
  /** 0 for a frame without a whole IP header. The fields below then mean nothing. */
  version: 0 | 4 | 6 = 0;
  /** A length in the link header that includes the IP packet, or `ABSENT`. */
  linkLengthAt: number = ABSENT;
  ipAt = 0;
  ipEnd = 0;
  /** Where IPv4's options begin, or where IPv6's fixed header and hop-by-hop header end. */
  optionsAt = 0;
  /** The field that says what follows the IPv4 header, or what is at IPv6's `optionsAt`; and where that begins. */
  protocolAt = 0;
  transportAt = 0;
  /** Only for IPv4. */
  isLaterFragment = false;
  hasMoreFragments = false;

  read(bytes: Uint8Array, start: number, captured: number, wireLength: number): void {
    this.bytes = bytes;
    this.start = start;
    this.end = start + captured;
    this.wireEnd = start + wireLength;
    this.version = 0;
    this.linkLengthAt = ABSENT;
    let typeAt = start + ETHERNET.type;
    while (typeAt < this.end && read16(bytes, typeAt) === ETHER_TYPE.vlan) typeAt += TAG_LENGTH;
    const type = read16(bytes, typeAt);
    if (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) this.readIp(typeAt + 2);
    else this.readOtherLink();
  }

  protocol(): number {
    return this.bytes[this.protocolAt];
  }

  /** Whether so many bytes of the transport header are there. */
  holds(length: number): boolean {
    return !this.isLaterFragment && this.transportAt + length <= Math.min(this.end, this.ipEnd);
  }

  hasMarkBit(): boolean {
    return (this.bytes[this.ipAt + 1] & this.markBit()) !== 0;
  }

  markBit(): number {
    return this.version === 4 ? MARK_BIT[4] : MARK_BIT[6];
  }

  private readOtherLink(): void {
    const link = findIpHeader(this.bytes.subarray(this.start, this.end));
    if (!link) return;
    if (link.lengthAt >= 0) this.linkLengthAt = this.start + link.lengthAt;
    this.readIp(this.start + link.ipStart);
  }

  private readIp(at: number): void {
    const { bytes } = this;
    const version = bytes[at] >> 4;
    let length = 0;
    this.ipAt = at;
    if (version === 4) {
      const fragment = read16(bytes, at + IPV4.fragment);
      length = read16(bytes, at + IPV4.length);
      this.isLaterFragment = (fragment & FRAGMENT_OFFSET) !== 0;
      this.hasMoreFragments = (fragment & MORE_FRAGMENTS) !== 0;
      this.optionsAt = at + IPV4.headerLength;
      this.protocolAt = at + IPV4.protocol;
      this.transportAt = at + ipv4HeaderLength(bytes, at);
    } else if (version === 6) {
      const fixedEnd = at + IPV6.headerLength;
      const hasHopByHop = bytes[at + IPV6.nextHeader] === HOP_BY_HOP;
      length = read16(bytes, at + IPV6.length);
      if (length > 0 || this.wireEnd - fixedEnd <= 0xffff) length += IPV6.headerLength;
      this.isLaterFragment = this.hasMoreFragments = false;
      this.optionsAt = hasHopByHop ? fixedEnd + 8 * (bytes[fixedEnd + 1] + 1) : fixedEnd;
      this.protocolAt = hasHopByHop ? fixedEnd : at + IPV6.nextHeader;
      this.transportAt = this.optionsAt;
    } else {
      return;
    }
    // Segmentation offload leaves a length of 0.
    this.ipEnd = length > 0 ? at + length : this.wireEnd;
    if (this.transportAt >= this.optionsAt && this.transportAt <= this.end) this.version = version;
  }
}

import { read16, readLittle16 } from '../../wire/bytes.js';
import { fold, sumOfBytes } from '../../wire/checksum.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { ABSENT, type FrameHeaders } from '../frame-headers.js';
import {
  CHECK,
  CHECK_HEADER,
  CHECK_MAGIC,
  CHECK_OPTION,
  LEARN,
  LEARN_MAGIC,
  LEARN_OPTION,
  PROBE,
  PROBE_MAGIC,
  SCTP,
} from '../marks.js';

const OPTION = { end: 0, pad: 1 } as const;
const UDP = { length: 4, checksum: 6 } as const;

/** `protocol` is that of the probes, if it is known. */
export function isProbe(frame: FrameHeaders, protocol: number | undefined): boolean {
  const { bytes, transportAt } = frame;
  const found = frame.protocol();
  const fits = protocol === undefined ? found === PROTOCOL.icmp || found === SCTP : found === protocol;
  if (!fits || frame.version !== 4 || !frame.holds(PROBE.number + 4)) return false;
  for (let byte = 0; byte < PROBE_MAGIC.length; byte++)
    if (bytes[transportAt + PROBE.magic + byte] !== PROBE_MAGIC[byte]) return false;
  return true;
}

/** The partner of the port that a probe names. If its ICMP checksum shows damage, the capture's `port` is the better guess. */
export function receiverOfProbe(frame: FrameHeaders, port: number): number {
  const { bytes, transportAt, ipEnd } = frame;
  const partner = bytes[transportAt + PROBE.port] ^ 1;
  const isDamaged =
    frame.protocol() === PROTOCOL.icmp && ipEnd <= frame.end && sumOfBytes(bytes, transportAt, ipEnd) !== 0xffff;
  if (!isDamaged) return partner;
  return port === ABSENT ? partner & 1 : port;
}

/** The receive check and the learning option of a packet. It is filled in place. */
export class FoundMarks {
  /** Or `ABSENT`. */
  checkAt: number = ABSENT;
  learnAt: number = ABSENT;
  hasWrongLearnOption = false;
  /** Another option may hold a source route, which changes the transport checksum. */
  private hasOtherOption = false;

  find(frame: FrameHeaders): void {
    this.checkAt = this.learnAt = ABSENT;
    this.hasWrongLearnOption = this.hasOtherOption = false;
    if (frame.version === 4) this.findOptions(frame);
    else if (frame.protocol() === CHECK_HEADER.type) this.findHeader(frame);
  }

  /** Of TCP or UDP. A card judges neither a fragment nor what a capture has cut. */
  hasBadTransportChecksum(frame: FrameHeaders): boolean {
    const { bytes, ipAt, ipEnd, version } = frame;
    const isBehindCheck = version === 6 && this.checkAt !== ABSENT;
    const protocol = isBehindCheck ? bytes[this.checkAt] : frame.protocol();
    const at = frame.transportAt + (isBehindCheck ? CHECK.length : 0);
    const isUdp = protocol === PROTOCOL.udp;
    if ((!isUdp && protocol !== PROTOCOL.tcp) || this.hasOtherOption || ipEnd > frame.end) return false;
    if (frame.isLaterFragment || frame.hasMoreFragments || (isUdp && read16(bytes, at + UDP.checksum) === 0))
      return false;
    const end = isUdp ? Math.min(ipEnd, at + read16(bytes, at + UDP.length)) : ipEnd;
    const addresses =
      version === 4
        ? sumOfBytes(bytes, ipAt + IPV4.source, ipAt + IPV4.headerLength)
        : sumOfBytes(bytes, ipAt + IPV6.source, ipAt + IPV6.headerLength);
    return fold(addresses + protocol + (end - at) + sumOfBytes(bytes, at, end)) !== 0xffff;
  }

  private findOptions({ bytes, optionsAt, transportAt }: FrameHeaders): void {
    for (let at = optionsAt; at < transportAt && bytes[at] !== OPTION.end; ) {
      const type = bytes[at];
      const length = type === OPTION.pad ? 1 : bytes[at + 1];
      const fits = length > 0 && at + length <= transportAt;
      if (type === LEARN_OPTION) {
        if (fits && length === LEARN.length && bytes[at + LEARN.magic] === LEARN_MAGIC) this.learnAt = at;
        else this.hasWrongLearnOption = true;
      } else if (type === CHECK_OPTION && fits && length === CHECK.length) {
        this.checkAt = at;
      } else {
        this.hasOtherOption = true;
      }
      if (!fits) return;
      at += length;
    }
  }

  /** Other headers of this type and length exist, such as that of a home address. They are not marked. */
  private findHeader(frame: FrameHeaders): void {
    const { bytes, optionsAt } = frame;
    if (!frame.holds(CHECK.length) || bytes[optionsAt + 1] !== CHECK_HEADER.lengthCode) return;
    if (frame.hasMarkBit() || readLittle16(bytes, optionsAt + CHECK.magic) === CHECK_MAGIC) this.checkAt = optionsAt;
  }
}

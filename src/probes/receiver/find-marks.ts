import { read16, readLittle16 } from '../../wire/bytes.js';
import { fold, sumOfBytes } from '../../wire/checksum.js';
import { ABSENT, type FrameHeaders } from '../../wire/frame-headers.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { ipv4HeaderLength } from '../../wire/ipv4.js';
import { UDP } from '../../wire/udp.js';
import {
  CHECK,
  CHECK_HEADER,
  CHECK_MAGIC,
  CHECK_OPTION,
  hasMarkBit,
  LEARN,
  LEARN_MAGIC,
  LEARN_OPTION,
  PROBE,
  PROBE_MAGIC,
  SCTP,
} from '../marks.js';

const OPTION = { end: 0, pad: 1 } as const;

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

/** Gives the partner of the port that a probe names. If its ICMP checksum shows damage, the capture's `port` is the better guess. */
export function receiverOfProbe(frame: FrameHeaders, port: number): number {
  const { bytes, transportAt, ipEnd } = frame;
  const partner = bytes[transportAt + PROBE.port] ^ 1;
  const isDamaged =
    frame.protocol() === PROTOCOL.icmp && ipEnd <= frame.end && sumOfBytes(bytes, transportAt, ipEnd) !== 0xffff;
  if (!isDamaged) return partner;
  return port === ABSENT ? partner & 1 : port;
}

export function ipv4HeaderEnd({ bytes, ipAt }: FrameHeaders): number {
  return ipAt + ipv4HeaderLength(bytes, ipAt);
}

/** This judges TCP and UDP. Like a network card, it judges neither a fragment nor what a capture has cut. */
export function hasBadTransportChecksum(frame: FrameHeaders): boolean {
  const { bytes, transportAt: at, ipEnd, pseudoSourceAt, pseudoDestinationAt } = frame;
  const protocol = frame.protocol();
  const isUdp = protocol === PROTOCOL.udp;
  if ((!isUdp && protocol !== PROTOCOL.tcp) || ipEnd > frame.end) return false;
  if (frame.isLaterFragment || frame.hasMoreFragments || (isUdp && read16(bytes, at + UDP.checksum) === 0))
    return false;
  const end = isUdp ? Math.min(ipEnd, at + read16(bytes, at + UDP.length)) : ipEnd;
  const addressLength = frame.version === 4 ? 4 : 16;
  const addresses =
    sumOfBytes(bytes, pseudoSourceAt, pseudoSourceAt + addressLength) +
    sumOfBytes(bytes, pseudoDestinationAt, pseudoDestinationAt + addressLength);
  return fold(addresses + protocol + (end - at) + sumOfBytes(bytes, at, end)) !== 0xffff;
}

/** The receive check and the learning option of a packet. It is filled in place. */
export class FoundMarks {
  /** These are `ABSENT` in a packet without such a mark. */
  checkAt: number = ABSENT;
  learnAt: number = ABSENT;
  hasWrongLearnOption = false;

  find(frame: FrameHeaders): void {
    this.checkAt = this.learnAt = ABSENT;
    this.hasWrongLearnOption = false;
    if (frame.version === 4) this.findOptions(frame);
    else if (frame.bytes[frame.optionsTypeAt] === CHECK_HEADER.type) this.findHeader(frame);
  }

  private findOptions(frame: FrameHeaders): void {
    const { bytes, optionsAt } = frame;
    const optionsEnd = ipv4HeaderEnd(frame);
    for (let at = optionsAt; at < optionsEnd && bytes[at] !== OPTION.end; ) {
      const type = bytes[at];
      const length = type === OPTION.pad ? 1 : bytes[at + 1];
      const fits = length > 0 && at + length <= optionsEnd;
      if (type === LEARN_OPTION) {
        if (fits && length === LEARN.length && bytes[at + LEARN.magic] === LEARN_MAGIC) this.learnAt = at;
        else this.hasWrongLearnOption = true;
      } else if (type === CHECK_OPTION && fits && length === CHECK.length) {
        this.checkAt = at;
      }
      if (!fits) return;
      at += length;
    }
  }

  /** Other headers of this type and length exist, such as that of a home address. They are not marked. */
  private findHeader(frame: FrameHeaders): void {
    const { bytes, optionsAt } = frame;
    const isWhole = optionsAt + CHECK.length <= Math.min(frame.end, frame.ipEnd);
    if (!isWhole || bytes[optionsAt + 1] !== CHECK_HEADER.lengthCode) return;
    if (hasMarkBit(frame) || readLittle16(bytes, optionsAt + CHECK.magic) === CHECK_MAGIC) this.checkAt = optionsAt;
  }
}

import { nearestUnit } from '../../capture/writer.js';
import { FIRST_SEQUENCE, TRAILER, TRAILER_MAGIC } from '../../traffic/stream-marks.js';
import { checksumOf, sumOfBytes } from '../../wire/checksum.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import { checksumOffset } from '../program/checksums.js';
import type { IpHeaders } from './headers.js';

export interface Trailer {
  /** Into the packet from `start` to `end`, which is its stream's `position`-th, from 1. */
  write(bytes: Uint8Array, view: DataView, start: number, end: number, position: number, time: number): void;
}

export function writeTrailerHead(view: DataView, at: number, counter: number): void {
  view.setUint8(at + TRAILER.magic, TRAILER_MAGIC);
  view.setUint8(at + TRAILER.run, 1);
  view.setUint16(at + TRAILER.counter, counter, true);
}

/** Holds a sequence number and the time in nanoseconds, and keeps the TCP or UDP checksum as valid as it was. */
export class TimedTrailer implements Trailer {
  /** Undefined unless there is such a checksum. */
  private readonly ip: IpHeaders | undefined;

  /** `outer` is the frame's outermost IP header. */
  constructor(
    private readonly counter: number,
    outer: IpHeaders | undefined,
  ) {
    const isSummed = outer?.protocol === PROTOCOL.tcp || outer?.protocol === PROTOCOL.udp;
    this.ip = isSummed && !outer.isLaterFragment ? outer : undefined;
  }

  write(bytes: Uint8Array, view: DataView, start: number, end: number, position: number, time: number): void {
    const { ip } = this;
    const at = end - TRAILER.length;
    const field = ip ? start + ip.transportStart + checksumOffset(ip.protocol) : end;
    if (!ip || field + 2 > at || (ip.protocol === PROTOCOL.udp && view.getUint16(field) === 0)) {
      this.fill(view, at, position, time);
      return;
    }
    const header = start + ip.start;
    const ipLength = ip.isIpv4
      ? view.getUint16(header + IPV4.length)
      : IPV6.headerLength + view.getUint16(header + IPV6.length);
    const coveredEnd = Math.min(end, header + ipLength);
    // From the start of the word in which the trailer begins. A byte before it is in both sums, and cancels.
    const from = at - ((at - header) & 1);
    const old = sumOfBytes(bytes, from, coveredEnd);
    this.fill(view, at, position, time);
    if (coveredEnd <= at) return;
    const checksum = checksumOf(
      (view.getUint16(field) ^ 0xffff) + (old ^ 0xffff) + sumOfBytes(bytes, from, coveredEnd),
    );
    view.setUint16(field, checksum === 0 && ip.protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : checksum);
  }

  private fill(view: DataView, at: number, position: number, time: number): void {
    const seconds = Math.floor(time);
    const nanoseconds = nearestUnit(time - seconds, 1e9);
    // The count passes 2^53 after 104 days. Its low word is exact in 32-bit arithmetic, and fixes the high one.
    const low = (Math.imul(seconds, 1e9) + nanoseconds) >>> 0;
    writeTrailerHead(view, at, this.counter);
    view.setUint32(at + TRAILER.sequence, FIRST_SEQUENCE + position - 1, true);
    view.setUint32(at + TRAILER.time, low, true);
    view.setUint32(at + TRAILER.time + 4, (seconds * 1e9 + nanoseconds - low) / 2 ** 32 + 0.5, true);
  }
}

import { MIB } from '../../base/limits.js';
import type { CaptureReader } from '../../capture/reader.js';
import { CaptureRecord, type Input } from '../../capture/record.js';
import { read16, viewOf, write16 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { ABSENT, plainIpAt, plainIpEnd } from '../../wire/frame-headers.js';
import { ttlAt } from '../../wire/ip.js';
import { IPV4 } from '../../wire/ipv4.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { checksumAt } from '../../wire/transport.js';
import type { Ignorable } from './comparison.js';
import { locateIp } from './field-map.js';

/** Blanks the fields of a frame that a comparison ignores. */
class FrameMask {
  readonly isEmpty: boolean;
  private readonly macs: boolean;
  private readonly ttl: boolean;
  private readonly checksums: boolean;
  private copy: Uint8Array = new Uint8Array(0);
  /** Of what `apply` last returned, unless the mask is empty. */
  view: DataView = viewOf(this.copy);

  constructor(ignore: readonly Ignorable[]) {
    this.macs = ignore.includes('macs');
    this.ttl = ignore.includes('ttl');
    this.checksums = ignore.includes('checksums');
    this.isEmpty = !this.macs && !this.ttl && !this.checksums;
  }

  /** The result begins with the masked frame, and is lent until the next call. */
  apply(frame: Uint8Array, record: CaptureRecord): Uint8Array {
    if (this.isEmpty) return frame;
    if (frame.length > this.copy.length) {
      this.copy = new Uint8Array(2 * frame.length);
      this.view = viewOf(this.copy);
    }
    const { copy } = this;
    copy.set(frame);
    if (this.macs && record.linkType === LINK_TYPE.ethernet) copy.fill(0, 0, ETHERNET.type);
    const ip = locateIp(frame, record);
    if (!ip) return copy;
    if (this.ttl) copy[ttlAt(ip)] = 0;
    if (this.ttl && ip.version === 4) {
      // The TTL's share is taken out of the header checksum, so that a wrong checksum still shows.
      const at = ip.start + IPV4.checksum;
      write16(copy, at, (read16(frame, at) + (frame[ttlAt(ip)] << 8)) % 0xffff);
    }
    if (!this.checksums) return copy;
    if (ip.version === 4) write16(copy, ip.start + IPV4.checksum, 0);
    const transportAt = checksumAt(frame, ip);
    if (transportAt >= 0) write16(copy, transportAt, 0);
    return copy;
  }
}

/** Of a frame without IP, the part that surely is no FCS. */
const HASHED_WITHOUT_IP = 38;

/** Equal for frames that are the same, whatever their formats. It only proposes pairs; it never decides. */
function hashFrame({ bytes, view }: Input, record: CaptureRecord, mask: FrameMask): number {
  const { start, capturedLength } = record;
  const ipAt = record.linkType === LINK_TYPE.ethernet ? plainIpAt(bytes, start, start + capturedLength) : ABSENT;
  let end = ipAt === ABSENT ? 0 : plainIpEnd(bytes, ipAt) - start;
  if (end > 0 && mask.isEmpty) return hashBytes(view, start, start + Math.min(capturedLength, end));
  const frame = bytes.subarray(start, start + capturedLength);
  end = Math.min(capturedLength, end || (locateIp(frame, record)?.end ?? HASHED_WITHOUT_IP));
  if (mask.isEmpty) return hashBytes(view, start, start + end);
  mask.apply(frame, record);
  return hashBytes(mask.view, 0, end);
}

/** Zeros at the end do not count, since ERF fills a cut frame with them. */
function hashBytes(view: DataView, start: number, limit: number): number {
  let end = limit;
  while (end - 4 >= start && view.getInt32(end - 4) === 0) end -= 4;
  while (end > start && view.getUint8(end - 1) === 0) end--;
  // Two lanes, so that the processor need not wait for each product.
  let even = end - start;
  let odd = 0;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    even = mix(even, view.getInt32(at, true));
    odd = mix(odd, view.getInt32(at + 4, true));
  }
  if (at > start) {
    // The last eight bytes, some of them for the second time.
    even = mix(even, view.getInt32(end - 8, true));
    odd = mix(odd, view.getInt32(end - 4, true));
  } else {
    for (; at < end; at++) even = mix(even, view.getUint8(at));
  }
  // Spread over all bits, since hashes are also summed and serve as table indexes.
  const hash = mix(mix(even, odd), 0);
  return hash ^ (hash >>> 15);
}

/** Each word is multiplied twice, so that changes in neighbouring words do not cancel. */
function mix(hash: number, word: number): number {
  const sum = (hash + Math.imul(word, 0xcc9e_2d51)) | 0;
  return Math.imul((sum << 13) | (sum >>> 19), 0x85eb_ca6b);
}

/** How far a comparison looks ahead for a packet that is not in its place. */
export const WINDOW = { packets: 8192, bytes: 8 * MIB } as const;

/** The next packets of a capture, all in memory at once. */
export class PacketWindow {
  /** The first `count` are in the window. The others wait to be reused. */
  readonly records: CaptureRecord[] = [];
  count = 0;
  /** How many packets have been dropped from the window. */
  dropped = 0;
  /** No packet is behind those in the window. */
  holdsRest = false;
  readonly mask: FrameMask;
  /** 0 for a frame that is not hashed yet. */
  private readonly hashes: Int32Array = new Int32Array(WINDOW.packets);
  private readonly countsFromFirst: boolean;
  private first: Pick<CaptureRecord, 'seconds' | 'nanoseconds'> | undefined;

  constructor(
    readonly reader: CaptureReader,
    ignore: readonly Ignorable[],
  ) {
    this.mask = new FrameMask(ignore);
    this.countsFromFirst = ignore.includes('start');
  }

  async fill(): Promise<void> {
    const known = this.count;
    while (!this.holdsRest && this.decodeMore()) {
      this.holdsRest = !(await this.reader.refill(this.records.slice(0, this.count)));
    }
    this.hashes.fill(0, known, this.count);
    if (this.countsFromFirst) for (let index = known; index < this.count; index++) this.rebase(this.records[index]);
  }

  drop(count: number): void {
    const { records, hashes } = this;
    // The records that stay trade places with those that go, which keeps their order.
    for (let from = count; from < this.count && count > 0; from++) {
      const kept = records[from];
      records[from] = records[from - count];
      records[from - count] = kept;
    }
    hashes.copyWithin(0, count, this.count);
    this.count -= count;
    this.dropped += count;
  }

  /** Lent until the next `fill`. */
  frameOf(index: number): Uint8Array {
    return this.reader.frameOf(this.records[index]);
  }

  hashOf(index: number): number {
    this.hashes[index] ||= hashFrame(this.reader.input, this.records[index], this.mask);
    return this.hashes[index];
  }

  /** True when there is room for more than the reader has in memory. */
  private decodeMore(): boolean {
    const { records, reader } = this;
    for (; this.count < WINDOW.packets; this.count++) {
      if (this.count === records.length) records.push(new CaptureRecord());
      if (!reader.next(records[this.count])) return this.count < 2 || reader.input.at - records[0].start < WINDOW.bytes;
    }
    return false;
  }

  private rebase(record: CaptureRecord): void {
    this.first ??= { seconds: record.seconds, nanoseconds: record.nanoseconds };
    const borrow = record.nanoseconds < this.first.nanoseconds ? 1 : 0;
    record.seconds -= this.first.seconds + borrow;
    record.nanoseconds += borrow * 1e9 - this.first.nanoseconds;
  }
}

import type { CaptureRecord } from '../../capture/record.js';
import { read16, viewOf, write16 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { ttlAt } from '../../wire/ip.js';
import { IPV4 } from '../../wire/ipv4.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { checksumAt } from '../../wire/transport.js';
import type { Ignorable } from './comparison.js';
import { locateIp } from './locate-ip.js';

/** Blanks the fields of a frame that a comparison ignores. */
export class FrameMask {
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

import { fail, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { counted, grouped } from '../base/wording.js';
import type { CaptureReader } from '../capture/reader.js';
import type { CaptureRecord } from '../capture/record.js';
import { findIpHeader } from '../wire/ethernet.js';
import { ABSENT, blankLayout, type PlainLayout, plainIpAt, readPlainIp } from '../wire/frame-headers.js';
import { parseIp } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { asEthernet, LINK_TYPE, whyWithoutIp } from '../wire/link-types.js';

export interface IpFrame {
  /** Ethernet. It may be lent from the reader, and may go on behind the IP packet. */
  readonly frame: Uint8Array;
  readonly ip: IpLayout;
}

/** Picks the IP packets out of a capture, as Ethernet frames, and accounts for the rest. */
export class IpFramePicker {
  private picked = 0;
  private readonly inPlace: { frame: Uint8Array; readonly ip: PlainLayout } = {
    frame: new Uint8Array(0),
    ip: blankLayout(),
  };
  /** For each reason to leave packets out: how many, and the first one's number. */
  private readonly leftOut: Map<string, { count: number; first: number }> = new Map();

  constructor(private readonly reader: Pick<CaptureReader, 'input' | 'frameOf'>) {}

  pick(record: CaptureRecord): IpFrame | undefined {
    const frame = asEthernet(this.reader.frameOf(record), record.linkType);
    const link = frame && findIpHeader(frame);
    if (!frame || !link) return this.leaveOut(whyWithoutIp(this.reader.frameOf(record), record.linkType));
    const wireEnd = record.wireLength - record.fcsLength + frame.length - record.capturedLength;
    const ip = parseIp(frame, link.ipStart, wireEnd);
    if (!ip || ip.end < ip.transportStart) return this.leaveOut('with a cut or malformed IP header');
    if (ip.end > LIMITS.recordBytes) {
      const { file, packets } = this.reader.input;
      const message = `the packet claims ${grouped(ip.end)} bytes on the wire, above the limit of ${grouped(LIMITS.recordBytes)}`;
      fail('limit', `${message}; remove it with editcap`, { file, packet: packets });
    }
    this.picked++;
    return { frame, ip };
  }

  /**
   * Gives an ordinary, whole TCP or UDP packet where it lies, which saves making an array for it. Its `frame` is then the
   * reader's buffer, in which its offsets count too. It is lent until the next call. For any other packet, ask `pick`.
   */
  pickInPlace({ start, capturedLength, linkType }: CaptureRecord): IpFrame | undefined {
    const frame = this.reader.input.bytes;
    const ipAt = linkType === LINK_TYPE.ethernet ? plainIpAt(frame, start, start + capturedLength) : ABSENT;
    if (ipAt === ABSENT) return undefined;
    const { inPlace } = this;
    const { ip } = inPlace;
    inPlace.frame = frame;
    readPlainIp(frame, ipAt, ip);
    if (ip.end > start + capturedLength || (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp))
      return undefined;
    this.picked++;
    return inPlace;
  }

  /** Warns of what was left out, and fails if that was everything. */
  report(notify: Notify): void {
    const location = { file: this.reader.input.file };
    const reasons: string[] = [];
    for (const [reason, { count, first }] of this.leftOut) {
      reasons.push(`${counted(count, 'packet')} ${reason}, first at packet ${first}`);
    }
    if (this.picked === 0) {
      const found = reasons.length > 0 ? `only ${reasons.join('; ')}` : 'no packets';
      fail('template', `found ${found}; expected a capture with IPv4 or IPv6 packets`, location);
    }
    for (const reason of reasons) notify({ level: 'warning', message: `left out ${reason}`, location });
  }

  private leaveOut(reason: string): undefined {
    const tally = this.leftOut.get(reason) ?? { count: 0, first: this.reader.input.packets };
    tally.count++;
    this.leftOut.set(reason, tally);
    return undefined;
  }
}

import { viewOf } from '../wire/bytes.js';
import { LINK_TYPE } from '../wire/link-types.js';
import { PCAP_FILE, PCAP_MAGIC, PCAP_RECORD } from './pcap.js';
import type { CaptureWriter, WriterOptions } from './writer.js';

/** Little-endian, version 2.4. */
export class PcapWriter implements CaptureWriter {
  readonly frameOffset: number = PCAP_RECORD.headerLength;

  constructor(
    private readonly options: WriterOptions,
    private readonly unitsPerSecond: 1e6 | 1e9,
  ) {}

  fileHeader(): Uint8Array {
    const header = new Uint8Array(PCAP_FILE.headerLength);
    const view = viewOf(header);
    view.setUint32(
      PCAP_FILE.magic,
      this.unitsPerSecond === 1e9 ? PCAP_MAGIC.nanoseconds : PCAP_MAGIC.microseconds,
      true,
    );
    view.setUint16(PCAP_FILE.major, 2, true);
    view.setUint16(PCAP_FILE.minor, 4, true);
    view.setUint32(PCAP_FILE.snapLength, this.options.snapLength, true);
    view.setUint32(PCAP_FILE.linkType, LINK_TYPE.ethernet, true);
    return header;
  }

  recordLength(capturedLength: number): number {
    return PCAP_RECORD.headerLength + capturedLength;
  }

  wrap(view: DataView, at: number, capturedLength: number, wireLength: number): void {
    view.setUint32(at + PCAP_RECORD.capturedLength, capturedLength, true);
    view.setUint32(at + PCAP_RECORD.wireLength, wireLength, true);
  }

  stamp(view: DataView, at: number, time: number): void {
    const seconds = Math.floor(time);
    this.stampParts(view, at, seconds, time - seconds);
  }

  stampParts(view: DataView, at: number, seconds: number, fraction: number): void {
    const units = this.options.rounding(fraction, this.unitsPerSecond);
    const carries = units === this.unitsPerSecond;
    view.setUint32(at + PCAP_RECORD.seconds, seconds + (carries ? 1 : 0), true);
    view.setUint32(at + PCAP_RECORD.fraction, carries ? 0 : units, true);
  }

  /** A whole record in memory of its own. */
  encode(frame: Uint8Array, wireLength: number, seconds: number, fraction: number): Uint8Array {
    const record = new Uint8Array(this.recordLength(frame.length));
    const view = viewOf(record);
    record.set(frame, this.frameOffset);
    this.wrap(view, 0, frame.length, wireLength);
    this.stampParts(view, 0, seconds, fraction);
    return record;
  }
}

import { LINK_TYPE } from '../wire/link-types.js';
import { decodeErfRecord } from './erf-reader.js';
import { PCAP_FILE, PCAP_MAGIC, PCAP_RECORD } from './pcap.js';
import type { CaptureFormat, CaptureRecord, Decoder, Input } from './record.js';

const PATCHED_LINUX_EXTRA = 8;
/** The link type's upper bits may give the FCS length, in 16-bit words. */
const FCS = { isGiven: 0x0400_0000, shift: 28 } as const;

function isMagic(word: number): boolean {
  return Object.values<number>(PCAP_MAGIC).includes(word);
}

export function looksLikePcap({ view, end }: Input): boolean {
  return end >= 4 && (isMagic(view.getUint32(0, true)) || isMagic(view.getUint32(0, false)));
}

export class PcapDecoder implements Decoder {
  readonly format: CaptureFormat;
  private readonly littleEndian: boolean;
  private readonly resolution: number;
  private readonly headerLength: number;
  private readonly linkType: number;
  private readonly fcsLength: number;

  /** Consumes the file header. */
  constructor(input: Input) {
    if (!input.holds(PCAP_FILE.headerLength)) input.damaged('the file ends in the middle of its pcap header');
    this.littleEndian = isMagic(input.view.getUint32(PCAP_FILE.magic, true));
    const magic = input.view.getUint32(PCAP_FILE.magic, this.littleEndian);
    this.format = magic === PCAP_MAGIC.nanoseconds ? 'pcap-ns' : 'pcap';
    this.resolution = magic === PCAP_MAGIC.nanoseconds ? 1 : 1000;
    this.headerLength = PCAP_RECORD.headerLength + (magic === PCAP_MAGIC.patchedLinux ? PATCHED_LINUX_EXTRA : 0);
    const link = input.view.getUint32(PCAP_FILE.linkType, this.littleEndian);
    this.linkType = link & 0xffff;
    this.fcsLength = link & FCS.isGiven ? 2 * (link >>> FCS.shift) : 0;
    input.at += PCAP_FILE.headerLength;
  }

  next(input: Input, record: CaptureRecord): boolean {
    const { littleEndian, headerLength } = this;
    while (input.holds(headerLength)) {
      const { view, at } = input;
      const captured = view.getUint32(at + PCAP_RECORD.capturedLength, littleEndian);
      if (!input.holds(headerLength + captured)) break;
      record.start = at + headerLength;
      record.capturedLength = captured;
      record.wireLength = Math.max(captured, view.getUint32(at + PCAP_RECORD.wireLength, littleEndian));
      record.fcsLength = this.fcsLength;
      record.linkType = this.linkType;
      record.port = -1;
      record.seconds = view.getUint32(at + PCAP_RECORD.seconds, littleEndian);
      record.nanoseconds = view.getUint32(at + PCAP_RECORD.fraction, littleEndian) * this.resolution;
      record.resolution = this.resolution;
      const isPacket = this.linkType !== LINK_TYPE.erf || decodeErfRecord(input, record.start, captured, record);
      input.at += headerLength + captured;
      if (isPacket) return true;
    }
    return false;
  }
}

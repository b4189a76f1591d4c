import { ErfWriter } from './erf-writer.js';
import { unpackedName } from './packed/compressions.js';
import { PcapWriter } from './pcap-writer.js';
import { PcapngWriter } from './pcapng-writer.js';
import type { CaptureFormat } from './record.js';
import type { CaptureWriter, WriterOptions } from './writer.js';

/** The snap length that tcpdump and Wireshark state. */
const USUAL_SNAP_LENGTH = 262_144;

export function snapLengthCovering(longestFrame: number): number {
  return Math.max(USUAL_SNAP_LENGTH, longestFrame);
}

export function formatOfName(name: string): CaptureFormat {
  if (/\.pcapng$/i.test(unpackedName(name))) return 'pcapng';
  return /\.p?cap$/i.test(unpackedName(name)) ? 'pcap' : 'erf';
}

export function createWriter(format: CaptureFormat, options: WriterOptions): CaptureWriter {
  if (format === 'erf') return new ErfWriter(options);
  if (format === 'pcapng') return new PcapngWriter(options);
  return new PcapWriter(options, format === 'pcap' ? 1e6 : 1e9);
}

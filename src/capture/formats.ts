import { ErfWriter } from './erf-writer.js';
import { PcapWriter } from './pcap-writer.js';
import { PcapngWriter } from './pcapng-writer.js';
import type { CaptureFormat } from './record.js';
import type { CaptureWriter, WriterOptions } from './writer.js';

/** The snap length that tcpdump and Wireshark state. */
const USUAL_SNAP_LENGTH = 262_144;

export function snapLengthCovering(longestFrame: number): number {
  return Math.max(USUAL_SNAP_LENGTH, longestFrame);
}

export function isGzipName(name: string): boolean {
  return /\.gz$/i.test(name);
}

export function formatOfName(name: string): CaptureFormat {
  if (/\.pcapng(?:\.gz)?$/i.test(name)) return 'pcapng';
  return /\.p?cap(?:\.gz)?$/i.test(name) ? 'pcap' : 'erf';
}

export function createWriter(format: CaptureFormat, options: WriterOptions): CaptureWriter {
  if (format === 'erf') return new ErfWriter(options);
  if (format === 'pcapng') return new PcapngWriter(options);
  return new PcapWriter(options, format === 'pcap' ? 1e6 : 1e9);
}

import { fail } from '../../base/errors.js';
import { Random, STREAM, type WordSource } from '../../base/random.js';
import { grouped } from '../../base/wording.js';
import { ERF_PORTS } from '../../capture/erf.js';
import { LONGEST_ERF_FRAME } from '../../capture/erf-writer.js';
import { createWriter, snapLengthCovering } from '../../capture/formats.js';
import { commentOverhead, PcapngWriter } from '../../capture/pcapng-writer.js';
import type { CaptureFormat } from '../../capture/record.js';
import { type CaptureWriter, nearestUnit } from '../../capture/writer.js';
import { longestFrame } from '../../stateful/frames/frame-builder.js';
import { Stamper } from '../../stateful/frames/stamper.js';
import { type OutputRules, type Traffic, templateIndexOf } from '../../stateful/frames/traffic.js';
import { forEachTypicalPacket } from '../../stateful/frames/typical-flow.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';
import type { RowEncoder } from '../sink.js';
import { Annotator } from './annotator.js';

export const STANDARD_OUTPUT_RULES: OutputRules = {
  clock: nearestUnit,
  snapLength: snapLengthCovering,
  createRandom: (seed: number, thread: number): WordSource => new Random(seed, STREAM.payloads, thread),
  reversesPrefixes: true,
};

export interface CaptureChoice {
  readonly format: CaptureFormat;
  /** For pcapng only. */
  readonly annotates: boolean;
}

function writerFor(traffic: Traffic, format: CaptureFormat): CaptureWriter {
  const { rules, link } = traffic;
  const snapLength = (format === 'pcap' ? rules.snapLength : snapLengthCovering)(longestFrame(traffic));
  return createWriter(format, { ports: 2 * link.pairs, snapLength, clock: rules.clock });
}

export function captureEncoder(traffic: Traffic, { format, annotates }: CaptureChoice): RowEncoder {
  const writer = writerFor(traffic, format);
  return new Stamper(
    traffic,
    writer,
    annotates && writer instanceof PcapngWriter ? new Annotator(traffic, writer) : undefined,
  );
}

export function requireFormatFits(traffic: Traffic, format: CaptureFormat): void {
  if (format !== 'erf') return;
  const fix = 'write pcapng instead, with --format pcapng or a name that ends in .pcapng';
  const ports = 2 * traffic.link.pairs;
  if (ports > ERF_PORTS) fail('output', `ERF holds at most ${ERF_PORTS} ports, and the run has ${ports}; ${fix}`);
  if (longestFrame(traffic) <= LONGEST_ERF_FRAME) return;
  const { vlan, clientGroups, portLinks } = traffic.link;
  const mayTag = vlan || clientGroups || portLinks.length > 0;
  forEachTypicalPacket(traffic, (index, typicalLength, { packet }) => {
    const length =
      Math.max(typicalLength, packet.wireLength + (mayTag ? TAG_LENGTH : 0)) + (packet.editor?.largestGrowth ?? 0);
    if (length <= LONGEST_ERF_FRAME) return;
    const location = { file: traffic.templates[templateIndexOf(traffic, index)].spec.path, packet: packet.number };
    fail(
      'output',
      `a frame of ${grouped(length)} bytes does not fit in ERF, which holds ${grouped(LONGEST_ERF_FRAME)}; ${fix}, or split it with --mtu`,
      location,
    );
  });
}

/** About how many bytes the capture of all threads will have. */
export function forecastCaptureSize(traffic: Traffic, { format, annotates }: CaptureChoice): number {
  const { forecast, timetable } = traffic.simulation;
  const writer = writerFor(traffic, format);
  let size = writer.fileHeader().length;
  forEachTypicalPacket(traffic, (index, wireLength, { packet }) => {
    const template = templateIndexOf(traffic, index);
    const { firstPacket, spec } = timetable.templates[template];
    const comment = annotates ? commentOverhead(`flow=ffff template=${spec.name}`.length) : 0;
    const record = writer.recordLength(wireLength - (packet.wireLength - packet.capturedLength)) + comment;
    size += forecast.templates[template].sends[index - firstPacket] * record;
  });
  return size;
}

// The traffic as tcpreplay reads it: a pcap file for each interface.
import { fail, type Location } from '../base/errors.js';
import { Pacer } from '../base/pacer.js';
import { grouped } from '../base/wording.js';
import { createWriter, snapLengthCovering } from '../capture/formats.js';
import { nearestUnit } from '../capture/writer.js';
import { OutputBuffer } from '../files/output-buffer.js';
import type { OutputFiles } from '../files/output-files.js';
import { OVERRUN } from '../traffic/envelope.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import { read16 } from '../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH } from '../wire/ethernet.js';
import { FrameSet } from './frame-set.js';
import type { NetworkInterface } from './interfaces.js';
import type { Lane } from './lane.js';

export interface LaneWriting {
  readonly files: OutputFiles;
  readonly signal: AbortSignal | undefined;
  onProgress(fraction: number): void;
}

/** tcpreplay takes a time of 0 to be no time at all. */
const FIRST_MICROSECOND = 1e6;

/** Runs the feed to its end, plans each packet in its lane, and returns the frames that were written. */
export async function writeLaneFiles(
  traffic: Traffic,
  feed: Feed,
  lanes: readonly Lane[],
  { files, signal, onProgress }: LaneWriting,
): Promise<FrameSet> {
  const { longestFrame } = traffic;
  const writer = createWriter('pcap', {
    ports: 1,
    snapLength: snapLengthCovering(longestFrame),
    rounding: nearestUnit,
  });
  const writeFrame = feed.frames(writer);
  const interfaces = lanes.flatMap((lane) => lane.interfaces);
  const destinations = await Promise.all(lanes.flatMap((lane) => lane.files).map((file) => files.open(file)));
  const outs = interfaces.map(() => new OutputBuffer(writer.fileHeader(), writer.recordLength(longestFrame) + OVERRUN));
  const frames = new FrameSet();
  const pacer = new Pacer(signal);
  const { batch } = feed;
  let microsecond = 0;
  let lastIndex = 0;
  for (let hasMore = true, done = 0; hasMore; ) {
    hasMore = feed.advance();
    for (let row = 0; row < batch.count; row++) {
      const index = interfaces.length === 1 ? 0 : batch.port[row];
      const out = outs[index];
      if (out.at >= out.limit) await out.flush(destinations[index]);
      const recordLength = writeFrame(row, out.bytes, out.view, out.at);
      const start = out.at + writer.frameOffset;
      const length = recordLength - writer.frameOffset;
      const tagLength = read16(out.bytes, start + ETHERNET.type) === ETHER_TYPE.vlan ? TAG_LENGTH : 0;
      const needed = length - ETHERNET.headerLength - tagLength;
      if (needed > (interfaces[index].mtu ?? needed)) refuseLong(traffic, batch.step[row], needed, interfaces[index]);
      // Of two files' packets with one time, tcpreplay sends the first file's first.
      const earliest = microsecond + (index < lastIndex ? 1 : 0);
      microsecond = Math.max(earliest, FIRST_MICROSECOND + Math.round(1e6 * batch.time[row]));
      lastIndex = index;
      writer.stamp(out.view, out.at, microsecond / 1e6, 0);
      out.at += recordLength;
      frames.add(out.bytes, start, length, index);
      lanes[index >> 1].plan(batch.time[row]);
    }
    done += batch.count;
    onProgress(Math.min(1, done / Math.max(1, traffic.expected.packets)));
    await pacer.breathe();
  }
  for (const [index, out] of outs.entries()) {
    await out.drain(destinations[index]);
    await destinations[index].close();
  }
  files.commit();
  return frames;
}

function refuseLong(traffic: Traffic, step: number, length: number, { name, mtu }: NetworkInterface): never {
  let location: Location | undefined;
  traffic.forEachTypicalPacket((packet) => {
    if (packet.step === step) location = packet.location();
  });
  const fix = `split TCP packets with --mtu ${mtu}, or raise the MTU of the interfaces and the device`;
  return fail('usage', `a packet of ${grouped(length)} bytes does not fit the MTU of ${name}; ${fix}`, location);
}

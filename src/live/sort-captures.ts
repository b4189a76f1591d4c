// Each interface's capture holds both directions. This makes of them one of what was sent, and one of what was received.
import type { CaptureRecord } from '../capture/record.js';
import { ETHERNET } from '../wire/ethernet.js';
import type { FrameSet } from './frame-set.js';
import type { Lane } from './lane.js';
import { type Merge, mergeCaptures } from './merge.js';
import { type CaptureOutput, RecordEncoder } from './record-encoder.js';

export type Side = 'sent' | 'received';

export interface Sorting extends Omit<Merge, 'route'> {
  readonly frames: FrameSet;
  /** They are shown each packet that left. */
  readonly lanes: readonly Lane[];
  readonly outputs: Readonly<Record<Side, readonly CaptureOutput[]>>;
}

const NOWHERE: readonly RecordEncoder[] = [];

/** Returns how many packets each side has. */
export async function sortCaptures(sorting: Sorting): Promise<Record<Side, number>> {
  const { files, frames, lanes, outputs, onProgress } = sorting;
  const encodersOf = (side: Side): RecordEncoder[] =>
    outputs[side].map((each) => new RecordEncoder(each, files.length));
  const [sent, received] = [encodersOf('sent'), encodersOf('received')];
  const macs = lanes.flatMap((lane) => lane.interfaces.map(({ mac }) => mac));
  const counts = { sent: 0, received: 0 };
  const route = (bytes: Uint8Array, record: CaptureRecord, port: number): readonly RecordEncoder[] => {
    if (frames.claim(bytes, record.start, record.capturedLength, port)) {
      lanes[port >> 1].see(record.seconds + record.nanoseconds / 1e9);
      counts.sent++;
      return sent;
    }
    // What this machine sends of its own accord, such as IPv6's neighbour discovery, is no part of the test.
    if (isFrom(macs[port], bytes, record.start)) return NOWHERE;
    counts.received++;
    return received;
  };
  await mergeCaptures({ files, route, onProgress });
  for (const encoder of [...sent, ...received]) await encoder.finish();
  return counts;
}

function isFrom(mac: Uint8Array | undefined, bytes: Uint8Array, start: number): boolean {
  if (!mac) return false;
  for (let index = 0; index < mac.length; index++)
    if (bytes[start + ETHERNET.source + index] !== mac[index]) return false;
  return true;
}

import { Pacer } from '../../base/pacer.js';
import type { CapturedFrame, FrameReader } from '../../judge/verify/input/frames.js';
import type { VerifyProgress } from '../../judge/verify/options.js';
import { asEthernet, LINK_TYPE } from '../../wire/link-types.js';
import type { LatencyRule } from '../receiver/latency-figures.js';
import type { Receiver } from '../receiver/receiver.js';

const PROGRESS_EVERY_MS = 100;

/** A capture that is open, and has a frame ready. */
export interface OpenCapture {
  readonly reader: FrameReader;
  /** The port that took it. Undefined for a lone capture, which may name its frames' ports itself. */
  readonly port: number | undefined;
  readonly rule: LatencyRule;
}

export interface ReadingOptions {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: VerifyProgress) => void;
}

/** False at the end of the capture. */
export async function readFrame(reader: FrameReader): Promise<boolean> {
  while (!reader.next()) if (!(await reader.refill())) return false;
  return true;
}

function arrivalOf({ seconds, nanoseconds }: CapturedFrame, epoch: number): number {
  return (seconds - epoch) * 1e9 + Math.round(nanoseconds);
}

function hand(receiver: Receiver, frame: CapturedFrame, port: number, arrival: number): void {
  const { bytes, start } = frame;
  const wireLength = frame.wireLength - frame.fcsLength;
  const captured = Math.min(frame.capturedLength, wireLength);
  if (frame.linkType === LINK_TYPE.ethernet) {
    receiver.receive(bytes, start, captured, wireLength, port, arrival);
    return;
  }
  const converted = asEthernet(bytes.subarray(start, start + captured), frame.linkType);
  if (converted)
    receiver.receive(converted, 0, converted.length, converted.length + wireLength - captured, port, arrival);
}

/** Hands the receiver all their frames in order of time, which counts from `epoch` seconds. Returns how many there were. */
export async function readCaptures(
  captures: readonly OpenCapture[],
  epoch: number,
  receiver: Receiver,
  { signal, onProgress }: ReadingOptions,
): Promise<number> {
  const open = [...captures];
  const pacer = new Pacer(signal);
  let [packets, bytes, reported] = [0, 0, Date.now()];
  while (open.length > 0) {
    let first = 0;
    for (let index = 1; index < open.length; index++)
      if (arrivalOf(open[index].reader.frame, epoch) < arrivalOf(open[first].reader.frame, epoch)) first = index;
    const { reader, port, rule } = open[first];
    const arrival = arrivalOf(reader.frame, epoch);
    receiver.rule = rule;
    hand(receiver, reader.frame, port ?? reader.frame.port, arrival);
    packets++;
    bytes += reader.frame.wireLength;
    if (reader.next()) continue;
    if (!(await readFrame(reader))) open.splice(first, 1);
    if (onProgress && Date.now() - reported >= PROGRESS_EVERY_MS) {
      const expectedPackets = captures.reduce((sum, capture) => sum + capture.reader.expectedFrames(), 0);
      onProgress({ seconds: arrival / 1e9, packets, bytes, expectedPackets });
      reported = Date.now();
    }
    await pacer.breathe();
  }
  return packets;
}

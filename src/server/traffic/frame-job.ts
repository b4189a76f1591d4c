// Frames that are sent as they are: those that a client pushes, and those of a capture in `--files`.
import { realpathSync, statSync } from 'node:fs';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { KIB, MIB } from '../../base/limits.js';
import { grown } from '../../base/numbers.js';
import { grouped, quoted } from '../../base/wording.js';
import { CaptureReader } from '../../capture/reader.js';
import { OVERRUN } from '../../traffic/envelope.js';
import { ETHERNET, SHORTEST_FRAME, writeMac } from '../../wire/ethernet.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { SERVER_LIMITS } from '../limits.js';
import { refuseCall } from '../rpc/errors.js';
import type { Card, Cards } from './cards.js';
import { Job } from './job.js';

/** Which of the port's MACs replace a frame's own. */
export interface MacChoice {
  readonly source: boolean;
  readonly destination: boolean;
}

/** Frames for one port, one after the other in one buffer. */
export class FrameList {
  count: number = 0;
  bytes: Uint8Array = new Uint8Array(KIB);
  /** Frame n lies from entry n to entry n + 1. */
  starts: Int32Array = new Int32Array(2);
  /** These are in seconds, from any origin. */
  times: Float64Array = new Float64Array(2);

  constructor(private readonly card: Card) {}

  get size(): number {
    return this.starts[this.count];
  }

  /** Pads the frame. Its length must have been checked. */
  add(frame: Uint8Array, macs: MacChoice, time: number = 0): void {
    const at = this.size;
    const end = at + Math.max(SHORTEST_FRAME, frame.length);
    if (end + OVERRUN > this.bytes.length) this.bytes = grown(this.bytes, 2 * (end + OVERRUN));
    if (this.count + 1 === this.starts.length) {
      this.starts = grown(this.starts, 2 * this.starts.length);
      this.times = grown(this.times, this.starts.length);
    }
    this.bytes.set(frame, at);
    if (macs.source) writeMac(this.bytes, at + ETHERNET.source, this.card.facts.mac);
    if (macs.destination) writeMac(this.bytes, at + ETHERNET.destination, this.card.destinationMac);
    this.times[this.count++] = time;
    this.starts[this.count] = end;
  }
}

/** Gives what is wrong with a frame of this length, if anything is. */
export function lengthFault({ facts }: Card, length: number): string | undefined {
  if (length >= ETHERNET.headerLength && length <= facts.longestFrame) return undefined;
  return `found a frame of ${grouped(length)} bytes, expected ${ETHERNET.headerLength} to ${grouped(facts.longestFrame)}`;
}

/** Times are in seconds. `rounds` and `duration` may be Infinity. */
export interface Pacing {
  readonly rounds: number;
  readonly duration: number;
  /** Gives the gap between two frames, from the difference of their own times. */
  gapFor(difference: number): number;
}

/** Sends a list of frames. The first goes at once. */
export class FrameJob extends Job {
  private readonly origin: number = this.clock.now;
  private elapsed: number = 0;
  private index: number = 0;
  private roundsLeft: number;

  constructor(
    cards: Cards,
    card: Card,
    lane: number,
    readonly frames: FrameList,
    private readonly pacing: Pacing,
  ) {
    super(cards, card, lane, frames.bytes);
    this.roundsLeft = frames.count > 0 ? pacing.rounds : 0;
  }

  protected nextTime(): number {
    return this.roundsLeft > 0 ? this.origin + Math.min(this.elapsed, this.pacing.duration) : Infinity;
  }

  protected takeTurn(): void {
    const { frame, index, pacing } = this;
    const { starts, times, count } = this.frames;
    if (this.elapsed >= pacing.duration) {
      this.roundsLeft = 0;
      return;
    }
    frame.at = starts[index];
    frame.length = frame.captured = starts[index + 1] - starts[index];
    this.index = (index + 1) % count;
    if (this.index === 0) this.roundsLeft--;
    this.elapsed += pacing.gapFor(times[this.index] - times[index]);
    this.cards.send(frame);
  }
}

/** Gives the real path of a plain file within the folder. The refusal does not tell what exists outside it. */
function findWithin(folder: string, name: string): string {
  try {
    const path = realpathSync(resolve(folder, name));
    const within = relative(folder, path);
    if (within.split(sep)[0] !== '..' && !isAbsolute(within) && statSync(path).isFile()) return path;
  } catch {
    // The refusal below covers every cause.
  }
  return refuseCall(`there is no readable file ${quoted(name)} within the server's folder; serve --files names that`);
}

/** Reads a whole capture. `folder` is a real path. */
export async function readReplay(folder: string, name: string, card: Card, macs: MacChoice): Promise<FrameList> {
  const reader = await CaptureReader.openFile(findWithin(folder, name));
  const frames = new FrameList(card);
  const { replayBytes, replayReadMilliseconds } = SERVER_LIMITS;
  const deadline = performance.now() + replayReadMilliseconds;
  const refuse = (why: string): never => refuseCall(`${quoted(name)}, packet ${frames.count + 1}: ${why}`);
  let firstSecond: number | undefined;
  await reader.forEach(
    (record) => {
      if (record.linkType !== LINK_TYPE.ethernet) refuse(`found the link type ${record.linkType}, expected Ethernet`);
      const frame = reader.frameOf(record).subarray(0, record.wireLength - record.fcsLength);
      const fault = lengthFault(card, frame.length);
      if (fault) refuse(fault);
      if (frames.size + frame.length > replayBytes)
        refuse(`the frames exceed the limit of ${replayBytes / MIB} MiB; split the capture`);
      firstSecond ??= record.seconds;
      frames.add(frame, macs, record.seconds - firstSecond + record.nanoseconds / 1e9);
    },
    () => {
      if (performance.now() > deadline)
        refuse(`reading takes more than the limit of ${replayReadMilliseconds / 1000} s; split the capture`);
    },
  );
  return frames.count > 0 ? frames : refuseCall(`${quoted(name)} has no packets; name another capture`);
}

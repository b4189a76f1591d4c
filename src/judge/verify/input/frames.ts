import { CaptureRecord } from '../../../capture/record.js';
import { BARE, type FrameWriter, OVERRUN } from '../../../traffic/envelope.js';
import { STEP } from '../../../traffic/steps.js';
import type { Feed, Traffic } from '../../../traffic/traffic.js';
import { viewOf } from '../../../wire/bytes.js';
import { ETHERNET } from '../../../wire/ethernet.js';
import { LINK_TYPE } from '../../../wire/link-types.js';
import { mix } from './hash.js';

/** The offsets of the 16-bit words in a link's header that name the interface and the way through it, and the neighbour that sent the frame. */
const LINK_WORDS: Readonly<Record<number, Readonly<Record<'entrance' | 'sender', readonly number[]>>>> = {
  [LINK_TYPE.ethernet]: { entrance: [], sender: [ETHERNET.source, ETHERNET.source + 2, ETHERNET.source + 4] },
  [LINK_TYPE.sll]: { entrance: [0], sender: [6, 8, 10] },
  [LINK_TYPE.sll2]: { entrance: [4, 6, 10], sender: [12, 14, 16] },
};
const NO_WORDS: readonly number[] = [];

/** A frame of a capture or of a simulation. It is filled in place. */
export class CapturedFrame extends CaptureRecord {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = new DataView(this.bytes.buffer);
  /** Seconds after its source's `epoch`. */
  time = 0;
  /** From 1. */
  number = 0;
  /** Only a simulation knows these. Otherwise they are -1. */
  origin = -1;
  direction = -1;

  /** A hash of the interface at which the frame was captured, and of its way there, as far as the file says. */
  entrance(): number {
    return this.hashWords(this.port, LINK_WORDS[this.linkType]?.entrance ?? NO_WORDS);
  }

  /** Frames of one station came by one entrance, from one neighbour. */
  station(): number {
    return this.hashWords(this.entrance(), LINK_WORDS[this.linkType]?.sender ?? NO_WORDS);
  }

  private hashWords(seed: number, offsets: readonly number[]): number {
    let hash = seed;
    for (const at of offsets) if (at + 2 <= this.capturedLength) hash = mix(hash, this.view.getUint16(this.start + at));
    return hash;
  }
}

export interface FrameReader {
  readonly frame: CapturedFrame;
  /** Whole seconds, known from the first frame on. They are kept apart so that times keep their nanoseconds. */
  readonly epoch: number;
  /** Fills `frame`. False means that `refill` is due. */
  next(): boolean;
  /** False at the end. */
  refill(): Promise<boolean>;
  /** About how many frames there are in all, or 0. */
  expectedFrames(): number;
  close(): Promise<void>;
}

/** Frames whose start can be looked at before they are read in earnest. */
export interface FrameSource {
  readonly name: string;
  /** False for a pipe, which can be opened in earnest only once. */
  readonly isRepeatable: boolean;
  /** Its reader may end early. */
  peek(): Promise<FrameReader>;
  open(): Promise<FrameReader>;
  close(): Promise<void>;
}

class TrafficFrames implements FrameReader {
  readonly frame: CapturedFrame = new CapturedFrame();
  readonly epoch: number;
  private readonly fraction: number;
  private readonly feed: Feed;
  private readonly write: FrameWriter;
  private row = 0;
  private hasMore = true;

  constructor(private readonly traffic: Traffic) {
    const { start } = traffic.captureRules;
    this.epoch = start?.seconds ?? 0;
    this.fraction = (start?.nanoseconds ?? 0) / 1e9;
    this.feed = traffic.start();
    this.write = this.feed.frames(BARE);
    this.frame.bytes = new Uint8Array(traffic.longestFrame + OVERRUN);
    this.frame.view = viewOf(this.frame.bytes);
    this.frame.linkType = LINK_TYPE.ethernet;
  }

  next(): boolean {
    const { frame, row } = this;
    const { batch } = this.feed;
    if (row >= batch.count) return false;
    this.row++;
    const { steps } = this.traffic;
    frame.capturedLength = this.write(row, frame.bytes, frame.view, 0);
    frame.wireLength = batch.length[row];
    frame.time = this.fraction + batch.time[row];
    frame.port = batch.port[row];
    frame.origin = steps.origin[batch.step[row]];
    frame.direction = steps.flags[batch.step[row]] & STEP.fromClient ? 0 : 1;
    frame.number++;
    return true;
  }

  async refill(): Promise<boolean> {
    if (!this.hasMore) return false;
    this.hasMore = this.feed.advance();
    this.row = 0;
    return true;
  }

  expectedFrames(): number {
    return this.traffic.expected.packets;
  }

  async close(): Promise<void> {}
}

/** Simulates what was sent. */
export function trafficSource(traffic: Traffic, name: string): FrameSource {
  const open = async (): Promise<FrameReader> => new TrafficFrames(traffic);
  return { name, isRepeatable: true, peek: open, open, close: async (): Promise<void> => {} };
}

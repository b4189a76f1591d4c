import { CaptureRecord } from '../../../capture/record.js';
import { ETHERNET } from '../../../wire/ethernet.js';
import { LINK_TYPE } from '../../../wire/link-types.js';
import { mix } from './hash.js';

/** The bytes of a Linux cooked header that say which interface a frame passed, which way, and who sent it. */
const COOKED_SENDER: Readonly<Record<number, readonly number[]>> = {
  [LINK_TYPE.sll]: [0, 6, 8],
  [LINK_TYPE.sll2]: [4, 8, 12, 14],
};
const MAC_WORDS: readonly number[] = [ETHERNET.source, ETHERNET.source + 2];
const NO_WORDS: readonly number[] = [];

/** A frame of a capture or of a simulation. It is filled in place. */
export class Frame extends CaptureRecord {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = new DataView(this.bytes.buffer);
  /** Seconds after its source's `epoch`. */
  time = 0;
  /** From 1. */
  number = 0;
  /** Only a simulation knows these. Otherwise they are -1. */
  origin = -1;
  direction = -1;

  /** Frames of one station came the same way: by one interface, from one neighbour. */
  station(): number {
    const offsets = this.linkType === LINK_TYPE.ethernet ? MAC_WORDS : (COOKED_SENDER[this.linkType] ?? NO_WORDS);
    let hash = this.port;
    for (const at of offsets) if (at + 4 <= this.capturedLength) hash = mix(hash, this.view.getInt32(this.start + at));
    return hash;
  }
}

export interface FrameReader {
  readonly frame: Frame;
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

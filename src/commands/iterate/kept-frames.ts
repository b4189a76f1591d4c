import { type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import { viewOf } from '../../wire/bytes.js';

/** Gives the frame of a batch's row in memory that is never written again. */
export type FrameKeeper = (row: number) => Uint8Array;

const BLOCK_BYTES = 65_536;

/** Each frame has an ArrayBuffer of its own. */
export function ownFrames(write: FrameWriter, longestFrame: number): FrameKeeper {
  const scratch = new Uint8Array(longestFrame + OVERRUN);
  const view = viewOf(scratch);
  return (row) => scratch.slice(0, write(row, scratch, view, 0));
}

/** Frames are views of shared blocks, which is far quicker than an ArrayBuffer each. */
export function pooledFrames(write: FrameWriter, longestFrame: number): FrameKeeper {
  let block = new ArrayBuffer(0);
  let [bytes, view] = [new Uint8Array(block), new DataView(block)];
  let at = BLOCK_BYTES;
  return (row) => {
    if (at >= BLOCK_BYTES) {
      block = new ArrayBuffer(BLOCK_BYTES + longestFrame + OVERRUN);
      [bytes, view, at] = [new Uint8Array(block), new DataView(block), 0];
    }
    const frame = new Uint8Array(block, at, write(row, bytes, view, at));
    at += frame.length;
    return frame;
  };
}

import { byteCount, type TimedFrame } from './packets.js';

/** What a template must add up to. */
export interface Figures {
  readonly packets: number;
  /** Of its frames, without FCS. */
  readonly bytes: number;
  readonly seconds: number;
}

const LINE = 'This line is filler, repeated so that the template compresses well.\r\n';

/** Text of exactly this length, in short lines. */
export function filler(length: number): string {
  return LINE.repeat(Math.ceil(length / LINE.length))
    .slice(0, length)
    .replace(/\r$/, '.');
}

/** Part `index` of `total` split into `parts` that differ by one at most. */
export function portion(total: number, parts: number, index: number): number {
  return Math.floor(((index + 1) * total) / parts) - Math.floor((index * total) / parts);
}

/** Finds the amount of filler for which `build` meets the figures exactly. More filler never makes fewer bytes. */
export function fitted(figures: Figures, build: (fillerBytes: number) => TimedFrame[]): TimedFrame[] {
  let [low, high] = [0, figures.bytes];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (byteCount(build(middle)) < figures.bytes) low = middle + 1;
    else high = middle;
  }
  const frames = build(low);
  if (frames.length === figures.packets && byteCount(frames) === figures.bytes) return frames;
  throw new Error(
    `made ${frames.length} packets of ${byteCount(frames)} bytes, expected ${figures.packets} of ${figures.bytes}`,
  );
}

export function microseconds(seconds: number): number {
  return Math.round(seconds * 1e6);
}

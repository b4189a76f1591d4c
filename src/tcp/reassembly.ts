// What has arrived out of order, and the SACK blocks that report it (RFC 2018 and 2883). The bytes themselves are not kept.
import { MOST_SACK_BLOCKS, type Segment } from './segment.js';

/** A segment that would open one gap more is dropped, so that no peer can make the list grow without bound. */
const MOST_BLOCKS: number = 4096;

interface Block {
  readonly start: number;
  readonly end: number;
}

export class Reassembly {
  /** Where the peer's FIN lies, once it has come ahead of its turn. */
  finAt: number = Number.POSITIVE_INFINITY;
  /** No segment without payload is challenged before this tick. */
  challengeTick: number = 0;
  /** The block that changed last comes last. */
  private readonly blocks: Block[] = [];
  /** The next ACK reports it. */
  private duplicate: Block | undefined = undefined;

  hasGaps(): boolean {
    return this.blocks.length > 0;
  }

  hasReport(): boolean {
    return this.hasGaps() || this.duplicate !== undefined;
  }

  noteDuplicate(start: number, end: number): void {
    this.duplicate = { start, end };
  }

  /** Adds bytes that begin at `rcvNxt` or later, and returns the new `rcvNxt`. */
  add(start: number, end: number, rcvNxt: number): number {
    const { blocks } = this;
    let left = start;
    let right = end;
    let kept = 0;
    for (const block of blocks) {
      if (block.end < start || block.start > end) {
        blocks[kept++] = block;
        continue;
      }
      if (block.start <= start && block.end >= end) this.noteDuplicate(start, end);
      left = Math.min(left, block.start);
      right = Math.max(right, block.end);
    }
    while (blocks.length > kept) blocks.pop();
    if (left === rcvNxt) return right;
    if (kept < MOST_BLOCKS) blocks.push({ start: left, end: right });
    return rcvNxt;
  }

  /** Gives the segment as many blocks as fit, the newest first. */
  report(segment: Segment, irs: number): void {
    const room = segment.hasTimestamps ? MOST_SACK_BLOCKS - 1 : MOST_SACK_BLOCKS;
    const edges: number[] = [];
    let index = this.blocks.length;
    let block = this.duplicate ?? this.blocks.at(--index);
    this.duplicate = undefined;
    while (block && edges.length < 2 * room) {
      edges.push((irs + block.start) | 0, (irs + block.end) | 0);
      block = index > 0 ? this.blocks[--index] : undefined;
    }
    segment.sackEdges = edges;
  }
}

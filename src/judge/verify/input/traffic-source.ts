import { BARE, type FrameWriter, OVERRUN } from '../../../traffic/envelope.js';
import { STEP } from '../../../traffic/steps.js';
import type { Feed, Traffic } from '../../../traffic/traffic.js';
import { viewOf } from '../../../wire/bytes.js';
import { LINK_TYPE } from '../../../wire/link-types.js';
import { Frame, type FrameReader, type FrameSource } from './frames.js';

class TrafficFrames implements FrameReader {
  readonly frame: Frame = new Frame();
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

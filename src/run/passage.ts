import type { Notify } from '../base/errors.js';
import type { Device } from '../device/device.js';
import type { History } from '../device/history.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Sink } from '../record/sink.js';
import type { Batch } from '../traffic/batch.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';

type Consumer = Pick<Sink, 'consume'>;

/** The rows of one side of a passage, and those who take them. */
export interface Tap<F extends FrameFeed = Feed> {
  readonly feed: F;
  readonly consumers: Consumer[];
}

/**
 * The way from a source to the recorders. They tap what is sent, what arrives, or what was sent with its fate.
 * Without a device those three are the source itself. Ask for the taps before the first packet.
 */
export class Passage {
  readonly sent: Tap;
  readonly batch: Batch;

  constructor(
    source: Feed,
    readonly device?: Device,
  ) {
    this.sent = { feed: source, consumers: [] };
    this.batch = source.batch;
  }

  arrived(): Tap<FrameFeed> {
    return this.sent;
  }

  /** `readsEnds` is for a consumer that asks for the ends of conversations. */
  settled(_readsEnds: boolean): Tap {
    return this.sent;
  }

  /** The device over time, in intervals of this many seconds. */
  recordHistory(_width: number): History | undefined {
    return undefined;
  }

  /** Sends a batch. False when no packet will follow, and then the device is empty. */
  advance(): boolean {
    return this.sent.feed.advance();
  }

  /** After `advance`: each tap, as often as its batch has new rows. */
  filled(): Iterable<Tap<FrameFeed>> {
    return [this.sent];
  }

  /** After `advance`: hands each tap's rows to its consumers. */
  async consume(): Promise<void> {
    for (const { feed, consumers } of this.filled())
      for (const consumer of consumers) await consumer.consume(feed.batch);
  }

  /** After the last packet: what the device did. */
  finish(_notify: Notify): DeviceSummary | undefined {
    return undefined;
  }
}

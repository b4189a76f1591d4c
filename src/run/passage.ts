import type { Notify } from '../base/errors.js';
import { Device } from '../device/device.js';
import { ArrivalFeed } from '../device/feeds/arrivals.js';
import { plainSender, type Sender } from '../device/feeds/sender.js';
import { SettledFeed } from '../device/feeds/settled.js';
import { History } from '../device/history.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Sink } from '../record/sink.js';
import { ProbedFeed } from '../stateful/probes/probed-feed.js';
import type { Batch } from '../traffic/batch.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';
import type { Plan } from './plan.js';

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
  readonly device: Device | undefined;
  private readonly sender: Sender | undefined;
  private arrivals: Tap<ArrivalFeed> | undefined;
  private fates: Tap<SettledFeed> | undefined;

  constructor(
    private readonly plan: Plan,
    source: Feed,
  ) {
    this.device = plan.device && new Device(plan.device.stages, plan.traffic, plan.seed);
    this.sender =
      this.device && (source instanceof ProbedFeed ? source.sendInto(this.device) : plainSender(source, this.device));
    this.sent = { feed: this.sender?.feed ?? source, consumers: [] };
    this.batch = this.sent.feed.batch;
  }

  arrived(): Tap<FrameFeed> {
    if (!this.device) return this.sent;
    this.arrivals ??= { feed: new ArrivalFeed(this.device), consumers: [] };
    return this.arrivals;
  }

  /** `readsEnds` is for a consumer that asks for the ends of conversations. */
  settled(readsEnds: boolean): Tap {
    if (!this.device) return this.sent;
    this.fates ??= { feed: new SettledFeed(this.plan.traffic, this.sent.feed, this.device), consumers: [] };
    this.fates.feed.keepsEnds ||= readsEnds;
    return this.fates;
  }

  /** The device over time, in intervals of this many seconds. */
  recordHistory(width: number): History | undefined {
    const history = this.device && new History(this.plan.traffic.begin, width);
    if (history) this.device?.record(history);
    return history;
  }

  /** Sends a batch. False when no packet will follow, and then the device is empty. */
  advance(): boolean {
    const hasMore = this.sent.feed.advance();
    this.fates?.feed.hold();
    if (!hasMore) this.device?.drain();
    return hasMore;
  }

  /** After `advance`: each tap, as often as its batch has new rows. */
  *filled(): Generator<Tap<FrameFeed>, void> {
    yield this.sent;
    while (this.arrivals?.feed.refill()) yield this.arrivals;
    while (this.fates?.feed.advance()) yield this.fates;
  }

  /** After `advance`: hands each tap's rows to its consumers. */
  async consume(): Promise<void> {
    for (const { feed, consumers } of this.filled())
      for (const consumer of consumers) await consumer.consume(feed.batch);
  }

  /** After the last packet: what the device did. */
  finish(notify: Notify): DeviceSummary | undefined {
    this.device?.review(notify, this.sender?.learns ?? false);
    return this.device?.summary();
  }
}

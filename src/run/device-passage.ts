import type { Notify } from '../base/errors.js';
import { Device } from '../device/device.js';
import { ArrivalFeed } from '../device/feeds/arrivals.js';
import { plainSender } from '../device/feeds/sender.js';
import { SettledFeed } from '../device/feeds/settled.js';
import { History } from '../device/history.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import { ProbedFeed } from '../stateful/probes/probed-feed.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';
import { Passage, type Tap } from './passage.js';
import type { Plan, PlannedDevice } from './plan.js';

/** A passage through a device. */
export class DevicePassage extends Passage {
  declare readonly device: Device;
  private readonly learns: boolean;
  private arrivals: Tap<ArrivalFeed> | undefined;
  private fates: Tap<SettledFeed> | undefined;

  constructor(
    private readonly plan: Plan,
    { stages }: PlannedDevice,
    source: Feed,
  ) {
    const device = new Device(stages, plan.traffic, plan.seed);
    const sender = source instanceof ProbedFeed ? source.sendInto(device) : plainSender(source, device);
    super(sender.feed, device);
    this.learns = sender.learns;
  }

  override arrived(): Tap<FrameFeed> {
    this.arrivals ??= { feed: new ArrivalFeed(this.device), consumers: [] };
    return this.arrivals;
  }

  override settled(readsEnds: boolean): Tap {
    this.fates ??= { feed: new SettledFeed(this.plan.traffic, this.sent.feed, this.device), consumers: [] };
    this.fates.feed.keepsEnds ||= readsEnds;
    return this.fates;
  }

  override recordHistory(width: number): History {
    const history = new History(this.plan.traffic.begin, width);
    this.device.record(history);
    return history;
  }

  override advance(): boolean {
    const hasMore = this.sent.feed.advance();
    this.fates?.feed.hold();
    if (!hasMore) this.device.drain();
    return hasMore;
  }

  override *filled(): Iterable<Tap<FrameFeed>> {
    yield this.sent;
    while (this.arrivals?.feed.refill()) yield this.arrivals;
    while (this.fates?.feed.advance()) yield this.fates;
  }

  override finish(notify: Notify): DeviceSummary {
    this.device.review(notify, this.learns);
    return this.device.summary();
  }
}

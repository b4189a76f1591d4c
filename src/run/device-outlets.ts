import type { Notify } from '../base/errors.js';
import { Device } from '../device/device.js';
import { ArrivalFeed } from '../device/feeds/arrivals.js';
import { SettledFeed } from '../device/feeds/settled.js';
import { History } from '../device/history.js';
import { DeviceNetwork } from '../device/network.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { Outlet } from '../record/sink.js';
import type { Side } from '../traffic/filter/selection.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';
import type { Plan, PlannedDevice } from './plan/plan.js';

/** The simulated device of a run, and what recorders can take from it. */
export class DeviceOutlets {
  readonly network: DeviceNetwork;
  private readonly device: Device;
  private arrivals: Outlet<ArrivalFeed> | undefined;
  private fates: Outlet<SettledFeed> | undefined;

  constructor(
    private readonly plan: Plan,
    { stages }: PlannedDevice,
  ) {
    this.device = new Device(stages, plan.traffic, plan.seed);
    this.network = new DeviceNetwork(this.device);
  }

  arrived(tap?: Side): Outlet<FrameFeed> {
    this.arrivals ??= { feed: new ArrivalFeed(this.device, tap), consumers: [] };
    return this.arrivals;
  }

  settled(sent: Feed, readsTuples: boolean): Outlet {
    this.fates ??= { feed: new SettledFeed(this.plan.traffic, sent, this.device), consumers: [] };
    this.fates.feed.keepsTuples ||= readsTuples;
    return this.fates;
  }

  recordHistory(width: number): History {
    const history = new History(this.plan.traffic.begin, width);
    this.device.record(history);
    return history;
  }

  /** This follows each batch that is sent. After the last one it empties the device. */
  follow(hasMore: boolean): void {
    this.fates?.feed.hold();
    if (!hasMore) this.device.drain();
  }

  *filled(): Iterable<Outlet<FrameFeed>> {
    while (this.arrivals?.feed.refill()) yield this.arrivals;
    while (this.fates?.feed.advance()) yield this.fates;
  }

  finish(notify: Notify, learns: boolean): DeviceSummary {
    this.device.review(notify, learns);
    return this.device.summary();
  }
}

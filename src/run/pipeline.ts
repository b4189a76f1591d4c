import type { Notify } from '../base/errors.js';
import type { History } from '../device/history.js';
import { type Network, Wire } from '../net/network.js';
import type { Reception } from '../probes/receiver/reception.js';
import type { ConnectionSummary } from '../record/connections/tally.js';
import type { DeviceSummary } from '../record/delivery/device-summary.js';
import type { ReceiverSummary } from '../record/receiver-summary.js';
import type { Outlet } from '../record/sink.js';
import type { Batch } from '../traffic/batch.js';
import type { Side } from '../traffic/filter/selection.js';
import type { Feed, FrameFeed } from '../traffic/traffic.js';
import type { DeviceOutlets } from './device-outlets.js';
import type { Plan, StartedRun } from './plan/plan.js';

/** What became of the traffic. Each part is there only if the run has it. */
export interface Outcome {
  readonly device?: DeviceSummary;
  readonly receiver?: ReceiverSummary;
  readonly connections?: ConnectionSummary;
}

export interface PipelineSettings {
  readonly network?: Network;
  /** Listens for the marks of `flow_stats` groups, for which every frame must be built. */
  readonly receivesGroups?: boolean;
}

/**
 * A started run: the way from its source, over its network, to the recorders. They take what is sent, what arrives, or
 * what was sent with its fate. Without a device those three are the same. Ask for the outlets before the first packet.
 */
export class Pipeline {
  readonly sent: Outlet;
  readonly batch: Batch;

  private constructor(
    readonly started: StartedRun,
    feed: Feed,
    private readonly device: DeviceOutlets | undefined,
    /** It is there when the traffic has marks, and somebody listens for them. */
    readonly reception: Reception | undefined,
  ) {
    this.sent = { feed, consumers: [] };
    this.batch = feed.batch;
  }

  /** Starts the plan on its device, or else on `network`, which is the wire unless it is given. */
  static async open(
    plan: Plan,
    { network = new Wire(), receivesGroups = false }: PipelineSettings = {},
  ): Promise<Pipeline> {
    const { traffic } = plan;
    const device = plan.device && new (await import('./device-outlets.js')).DeviceOutlets(plan, plan.device);
    const way = device?.network ?? network;
    const started = plan.start(way);
    const groups =
      receivesGroups && traffic.statsGroups?.length
        ? (await import('../probes/receiver/reception.js')).receiveGroups(traffic, way)
        : undefined;
    const feed = started.listens ? started.feed : way.carry(started.feed, traffic);
    const pipeline = new Pipeline(started, feed, device, started.reception ?? groups);
    if (groups) pipeline.sent.consumers.push(groups);
    return pipeline;
  }

  /** With a `tap`, this is what a capture on that side of the device shows. All callers must name the same. */
  arrived(tap?: Side): Outlet<FrameFeed> {
    return this.device?.arrived(tap) ?? this.sent;
  }

  /** `readsTuples` is for a consumer that asks for the addresses and ports of conversations. */
  settled(readsTuples: boolean): Outlet {
    return this.device?.settled(this.sent.feed, readsTuples) ?? this.sent;
  }

  /** Records the device over time, in intervals of this many seconds. */
  recordHistory(width: number): History | undefined {
    return this.device?.recordHistory(width);
  }

  /** Sends a batch. It gives false when no packet will follow, and then the device is empty. */
  advance(): boolean {
    const hasMore = this.sent.feed.advance();
    this.device?.follow(hasMore);
    return hasMore;
  }

  /** After `advance`, this gives each outlet as often as its batch has new rows. */
  *filled(): Iterable<Outlet<FrameFeed>> {
    yield this.sent;
    if (this.device) yield* this.device.filled();
  }

  /** After `advance`, this hands each outlet's rows to its consumers. */
  async consume(): Promise<void> {
    for (const { feed, consumers } of this.filled())
      for (const consumer of consumers) await consumer.consume(feed.batch);
  }

  /** After the last packet, this gives the source's warnings, and tells what the device and the listeners found. */
  finish(notify: Notify): Outcome {
    this.started.finish(notify);
    const device = this.finishDevice(notify);
    const receiver = this.reception?.finish();
    const connections = this.started.connections?.summary();
    return { ...(device && { device }), ...(receiver && { receiver }), ...(connections && { connections }) };
  }

  /** After the last packet, this tells what the device did. */
  finishDevice(notify: Notify): DeviceSummary | undefined {
    return this.device?.finish(notify, this.started.learns ?? false);
  }
}

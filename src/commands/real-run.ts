// What `replay` and a search on real interfaces share: from a plan to a rig, and the plan's traffic through that.
import { fail, type Notice, type Notify } from '../base/errors.js';
import { isAboutStandIn } from '../config/link-override.js';
import type { Monitor } from '../live/monitor.js';
import { lostConnections } from '../live/replay-result.js';
import { prepareRig, type Rig, type RigNeeds, type RigOptions, SocketRig } from '../live/rig.js';
import { LiveRun, type LiveSendSettings } from '../live/send-live.js';
import { sendWithTcpreplay } from '../live/tcpreplay/send.js';
import type { Sending } from '../live/tester.js';
import { Wire, withAdvance } from '../net/network.js';
import { Pipeline } from '../run/pipeline.js';
import type { Plan, StartedRun } from '../run/plan/plan.js';
import type { Traffic } from '../traffic/traffic.js';
import { read32 } from '../wire/bytes.js';

/** To count more packets beforehand would delay the first, so the forecast is taken. */
const MOST_COUNTED: number = 5_000_000;

/** Keeps back the notes that a gateway cannot be resolved, until the rig shows whether that is so. */
export class RigNotices {
  private readonly held: Notice[] = [];

  constructor(private readonly pass: Notify) {}

  readonly notify: Notify = (notice) => (isAboutStandIn(notice) ? void this.held.push(notice) : this.pass(notice));

  settle(rig: Rig): void {
    if (!(rig instanceof SocketRig)) for (const notice of this.held) this.pass(notice);
  }
}

/** Names what makes a run depend on its arrivals, if anything does. */
export function listenerOf({ traffic, settings }: Plan): string | undefined {
  if (traffic.reacts) return 'a run with hosts that react';
  return settings.learnMode === undefined ? undefined : 'NAT learning';
}

/** Runs `work` with a rig that has sent nothing yet, and closes that afterwards. */
export async function withRig<T>(
  plan: Plan,
  options: RigOptions,
  notices: RigNotices,
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  const { traffic, settings, links = { ports: [] } } = plan;
  const listener = listenerOf(plan);
  const isSingle = options.interfaces?.length === 1;
  if (listener && isSingle && !(traffic.reacts && settings.only)) {
    const fix = traffic.reacts ? ', or play one side with --only client or --only server' : '';
    fail('usage', `${listener} needs an interface for each port; name them all${fix}`);
  }
  const needs = {
    ...{ traffic, links, listener },
    isWatched: !isSingle || listener !== undefined,
    solePort: settings.only === 'server' ? 1 : 0,
    isHostAddress: hostAddressesOf(plan),
  };
  const rig = await prepareRig(needs, options, notices.notify);
  try {
    notices.settle(rig);
    return await work(rig);
  } finally {
    if (rig instanceof SocketRig) rig.close();
  }
}

/** The pools of a side that is left out name real peers. */
function hostAddressesOf({ isPoolAddress, settings: { only } }: Plan): RigNeeds['isHostAddress'] {
  const isPlayed = (port: number): boolean => only !== (port % 2 === 0 ? 'server' : 'client');
  return (
    isPoolAddress && ((port, address) => isPlayed(port) && isPoolAddress(port, read32(address, address.length - 4)))
  );
}

export interface RealRunSettings extends Omit<LiveSendSettings, 'trial' | 'lost'> {
  /** Packets for which the sender is too late are given up. */
  readonly isTrial?: boolean;
}

/** A plan that is started on a rig. Nothing leaves before `send`, so recorders may be connected to its pipeline until then. */
export interface RealRun {
  readonly pipeline: Pipeline;
  send(monitor: Monitor): Promise<Sending>;
}

export async function startOnRig(plan: Plan, rig: Rig, settings: RealRunSettings): Promise<RealRun> {
  const { traffic } = plan;
  if (!(rig instanceof SocketRig)) {
    const pipeline = await Pipeline.open(deaf(plan));
    return { pipeline, send: (monitor) => sendWithTcpreplay(traffic, pipeline.sent.feed, rig, monitor, settings) };
  }
  const hearsAll = rig.interfaces.length > 1;
  const spread = settings.even ? spreadOf(traffic) : undefined;
  const hears = listenerOf(plan) !== undefined || (hearsAll && !spread);
  const network = rig.newNetwork(traffic.begin);
  const pipeline = await Pipeline.open(hears ? plan : deaf(plan, spread), { network, receivesGroups: hearsAll });
  const { connections } = pipeline.started;
  const own = {
    trial: settings.isTrial && spread?.isExact ? spread : undefined,
    lost: connections && ((): number => lostConnections(connections.summary())),
  };
  const send = async (monitor: Monitor): Promise<Sending> => {
    await rig.connect(network, settings.signal);
    return new LiveRun(network, monitor, { ...settings, ...own }).send(traffic, pipeline);
  };
  return { pipeline, send };
}

/** So many packets over so many seconds. */
interface Spread {
  readonly packets: number;
  readonly seconds: number;
  readonly isExact: boolean;
}

function spreadOf(traffic: Traffic): Spread {
  const { duration, expected, begin } = traffic;
  const isExact = expected.packets <= MOST_COUNTED;
  let [packets, end] = isExact ? [0, begin] : [expected.packets, expected.end];
  const feed = traffic.start();
  for (let hasMore = isExact; hasMore; ) {
    hasMore = feed.advance();
    packets += feed.batch.count;
    end = feed.batch.time[feed.batch.count - 1] ?? end;
  }
  return { packets, seconds: duration > 0 && Number.isFinite(duration) ? duration : end - begin, isExact };
}

/** Returns the plan with the packets that it would send over a plain wire, at even distances if there is a `spread`. */
function deaf(plan: Plan, spread?: Spread): Plan {
  const start = (): StartedRun => {
    const started = plan.start(new Wire());
    const { feed } = started;
    let index = 0;
    const advance = (): boolean => {
      const hasMore = feed.advance();
      const { count, time } = feed.batch;
      for (let row = 0; spread && row < count; row++)
        time[row] = plan.traffic.begin + (index++ * spread.seconds) / spread.packets;
      return hasMore;
    };
    return { ...started, feed: withAdvance(feed, advance), listens: false, reception: undefined };
  };
  return { ...plan, start };
}

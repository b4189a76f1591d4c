// Real interfaces as the server's ports. The clock is the wall's, and a job that is too slow sends late.
import type { Notify } from '../../base/errors.js';
import { vetInterfaces } from '../../live/interfaces.js';
import { LiveNetwork } from '../../live/network.js';
import { longestFrameFor } from '../../live/packet-socket.js';
import { LivePorts } from '../../live/ports.js';
import { LONGEST_FRAME } from '../../streams/profile/frame-source.js';
import { type Lane, LONGEST_LAG, Medium, type SliceHooks } from './medium.js';

/** These are in seconds. A slice waits for the frames that are due within it, so it is short. */
const SLICE: number = 0.005;
/** A real device does not say when it is empty. This long after a job's last frame, the rest count as lost. */
const TRANSIT: number = 0.1;
/** How often the rings are read while frames come, and while none do. */
const POLL = { busy: 0.001, idle: 0.02 } as const;
/** Node's timers may be this late. */
const TIMER_SLACK: number = 0.002;

export class RealMedium extends Medium {
  /** By port, the frames that its ring had no room for. */
  private readonly missed: Float64Array;
  private busyAt: number = -Infinity;

  private constructor(
    override readonly network: LiveNetwork,
    notify: Notify,
  ) {
    const ports = network.ports.all.map(({ facts: { name, mac, mtu } }) => ({
      mac,
      longestFrame: Math.min(LONGEST_FRAME, longestFrameFor(mtu)),
      description: name,
    }));
    super(network, ports, notify);
    this.missed = new Float64Array(ports.length);
  }

  /** Opens the interfaces, under the guards of `replay`. */
  static async open(
    names: readonly string[],
    options: { readonly force?: boolean; readonly signal?: AbortSignal },
    notify: Notify,
  ): Promise<RealMedium> {
    return new RealMedium(new LiveNetwork(await LivePorts.open(await vetInterfaces(names, options, notify))), notify);
  }

  holds({ turnedAt }: Lane): boolean {
    return this.network.clock.now < turnedAt + TRANSIT;
  }

  advance(hooks: SliceHooks): void {
    const { network } = this;
    const { clock } = network;
    const end = network.wallTime() + SLICE;
    for (let wall = network.wallTime(); wall < end && !hooks.isBlocked(); wall = network.wallTime()) {
      this.endPeriods(clock.now, hooks);
      const next = clock.nextTime();
      if (!clock.step(next < end ? Math.max(next, wall) : wall)) break;
      this.busyAt = wall;
    }
    network.flush();
  }

  pause(): number {
    const wall = this.network.wallTime();
    const poll = wall < this.busyAt + TRANSIT ? POLL.busy : POLL.idle;
    const hasBacklog = this.network.ports.all.some(({ ring }) => ring.hasFrame());
    return hasBacklog ? 0 : 1000 * Math.max(0, Math.min(poll, this.network.clock.nextTime() - wall - TIMER_SLACK));
  }

  override reportLateness(seconds: number): void {
    if (seconds > LONGEST_LAG) this.warnOfLag(seconds, 'so packets leave later than they are due; lower the rate');
  }

  override hasCarrier(port: number): boolean {
    return this.network.portOf(port).hasLink();
  }

  override errorsOf(port: number): { oerrors: number; ierrors: number } {
    const { ring, refused } = this.network.portOf(port);
    this.missed[port] += ring.takeMissed();
    return { oerrors: refused, ierrors: this.missed[port] };
  }

  override close(): void {
    this.network.ports.close();
  }
}

// The wire or a simulated device between the ports, on a clock that follows the wall's and is never ahead of it.
import type { Notify } from '../../base/errors.js';
import type { Device } from '../../device/device.js';
import { DeviceNetwork } from '../../device/network.js';
import { type Frame, Wire } from '../../net/network.js';
import { LONGEST_FRAME } from '../../streams/profile/frame-source.js';
import { sourceMacOf } from '../../traffic/ports.js';
import { SERVER_LIMITS } from '../limits.js';
import {
  type Lane,
  LONGEST_LAG,
  Medium,
  type PortFacts,
  SLICE_MILLISECONDS,
  type SliceHooks,
  STEPS_UNWATCHED,
} from './medium.js';

/**
 * Time passes in windows of this many simulated seconds. Streams that are only counted jump to a window's end, so a slice
 * ends between two windows. It breaks a window off only when it has taken twice its time.
 */
const WINDOW: number = 0.001;
/** Waking more often than this would cost more than the work. */
const SHORTEST_PAUSE_MILLISECONDS: number = 4;
/** Each profile has a lane, and so have each port's replay and its other frames. */
export const LANES_OF_PORT: number = SERVER_LIMITS.profilesOfPort + 2;

function simulatedPorts(count: number): PortFacts[] {
  const common = { longestFrame: LONGEST_FRAME, description: 'Simulated port' };
  return Array.from({ length: count }, (_, port) => ({ ...common, mac: sourceMacOf(port, []) }));
}

export class SimulatedMedium extends Medium {
  override readonly isBypassedByArp: boolean;
  /** What `performance.now` gives at time 0. It moves on as lag is forgiven. */
  private origin: number = performance.now();
  private isBehind: boolean = false;
  /** By lane, the packets that are in the device. */
  private readonly inside: Float64Array;

  constructor(
    ports: number,
    private readonly device: Device | undefined,
    private readonly speed: number,
    notify: Notify,
  ) {
    super(device ? new DeviceNetwork(device) : new Wire(), simulatedPorts(ports), notify);
    this.isBypassedByArp = device !== undefined;
    this.inside = new Float64Array(ports * LANES_OF_PORT);
    if (device) device.ledger.onSettled = (packet) => void this.inside[device.packets.flow[packet]]--;
  }

  override transmit(frame: Frame): void {
    this.network.send(frame);
    if (this.device) this.inside[frame.flow]++;
  }

  /** A device that failed may have lost count of a packet, which must not keep a job waiting for ever. */
  holds({ lane }: Lane): boolean {
    if (this.inside[lane] > 0 && this.device?.nextTime() === Infinity) this.inside.fill(0);
    return this.inside[lane] > 0;
  }

  advance(hooks: SliceHooks): void {
    const { clock } = this.network;
    const began = performance.now();
    const present = ((began - this.origin) / 1000) * this.speed;
    let isBehind = true;
    // A device that fails must not make the server try again at once.
    this.isBehind = false;
    while (isBehind && !hooks.isBlocked() && performance.now() < began + SLICE_MILLISECONDS) {
      const next = Math.min(clock.nextTime(), present);
      this.endPeriods(next, hooks);
      const end = Math.min(next + WINDOW, this.periodEnd, present);
      if (!this.runWindow(end, began + 2 * SLICE_MILLISECONDS, hooks)) break;
      isBehind = end < present;
    }
    this.isBehind = isBehind;
    // The device outlives each start, and the next may send frames of other sizes.
    this.device?.packets.frames.resetIfEmpty();
    const lag = (present - clock.now) / this.speed;
    if (lag <= LONGEST_LAG) return;
    this.origin += 1000 * (lag - LONGEST_LAG);
    this.warnOfLag(lag, 'so its time now passes more slowly; no packet is skipped, and all counts stay exact');
  }

  pause(): number {
    if (this.isBehind) return 0;
    const due = this.origin + (1000 * this.network.clock.nextTime()) / this.speed;
    return Math.max(SHORTEST_PAUSE_MILLISECONDS, due - performance.now());
  }

  /** Gives false if it had to break off. */
  private runWindow(end: number, deadline: number, hooks: SliceHooks): boolean {
    const { clock } = this.network;
    if (!this.device) this.countsUntil = end;
    for (let steps = 1; clock.step(end); steps++)
      if (hooks.isBlocked() || (steps % STEPS_UNWATCHED === 0 && performance.now() > deadline)) return false;
    return true;
  }
}

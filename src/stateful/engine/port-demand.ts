import { sumOf } from '../../base/numbers.js';
import { type RangePoolSpec, sharesOf } from '../profile/profile.js';
import { type Activity, busiestTime } from './activity.js';
import type { StartPlan } from './starts/start-plan.js';

export interface PortDemand {
  /** Ports in use or aging at the busiest time. With `keep_hosts` a flow holds its ports on each of its clients. */
  readonly held: number;
  /** The aging ones among them, once for each flow. */
  readonly aging: number;
  /** Those among them that must lie in the range of `vary: port`. */
  readonly varied: number;
}

export const NO_DEMAND: PortDemand = { held: 0, aging: 0, varied: 0 };

/** By client pool. */
export function forecastPorts(activities: readonly Activity[], plan: StartPlan): Map<RangePoolSpec, PortDemand> {
  const busiest = busiestTime(activities, plan, (activity, time) =>
    sumOf(sharesOf(activity.template.spec.clientPool), ({ pool, share }) => share * portsHeld(activity, pool, time)),
  );
  const demands = new Map<RangePoolSpec, PortDemand>();
  for (const activity of activities) {
    const { spec, ports, hosts } = activity.template;
    for (const { pool, share } of sharesOf(spec.clientPool)) {
      const { held, aging, varied } = demands.get(pool) ?? NO_DEMAND;
      const own = share * portsHeld(activity, pool, busiest);
      demands.set(pool, {
        held: held + own * hosts.client,
        aging: aging + own - share * ports.count * activity.heldAt(busiest, 0),
        varied: varied + (ports.isVaried ? own * hosts.client : 0),
      });
    }
  }
  return demands;
}

function portsHeld(activity: Activity, { tcpAging, udpAging }: RangePoolSpec, time: number): number {
  const { count, tcpCount } = activity.template.ports;
  return tcpCount * activity.heldAt(time, tcpAging) + (count - tcpCount) * activity.heldAt(time, udpAging);
}

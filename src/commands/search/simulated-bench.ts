import type { Plan, PlannedDevice } from '../../run/plan/plan.js';
import type { Bench } from './bench.js';
import { Connections } from './connections.js';
import { deliveryOf } from './device-trial.js';
import type { Loads } from './loads.js';
import type { SearchProfileOptions } from './options.js';

/** For a device that has no rate of its own. */
const LINE_RATE = 1e10;
/** The highest load is so many times the predicted one, so that the search finds an upper bound too. */
export const OVERLOAD = 2;

export async function simulatedBench(
  device: PlannedDevice,
  loads: Loads,
  { signal, connections }: SearchProfileOptions,
): Promise<Bench> {
  const predictedBy = (plan: Plan): number | undefined => {
    const mix = plan.device?.predict().mix;
    return mix ? loads.withPackets(mix.packetsPerSecond) : undefined;
  };
  // At the profile's own rate there may be too few conversations to keep every core busy.
  const roughly = predictedBy(loads.plan);
  const predicted = roughly && predictedBy(await loads.planNear(roughly));
  return {
    max: predicted === undefined ? loads.fillingLine(() => LINE_RATE) : OVERLOAD * predicted,
    predicted,
    repeats: device.isRandom ? 'reseeded' : 'remembered',
    async measure(plan, onProgress, notify) {
      const tally = connections ? new Connections(plan.traffic) : undefined;
      const { sent, arrived, duplicated, latency, withheld } = await deliveryOf(
        plan,
        { signal, onProgress: ({ packets, expectedPackets }) => onProgress(packets / Math.max(1, expectedPackets)) },
        notify,
        tally?.add.bind(tally),
      );
      if (tally) {
        // A flow that timed out may have lost its first packet too, and must not count twice.
        const failed = Math.max(tally.failed, withheld?.flows ?? 0);
        return { sent: tally.opened, received: tally.opened - failed, latency, packets: sent };
      }
      // Taken off and not added, so that a duplicate cannot make up for a lost packet.
      return { sent, received: Math.max(0, arrived - duplicated), due: sent + (withheld?.packets ?? 0), latency };
    },
  };
}

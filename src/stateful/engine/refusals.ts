// The runs that the engine cannot do, and why.
import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, inSeconds, quoted } from '../../base/wording.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import { ipv4Text } from '../../wire/address-text.js';
import { AddressSet } from '../pools/address-set.js';
import { PORTS_PER_CLIENT } from '../pools/client-ports.js';
import { sizeOf, VARIED_RANGE } from '../pools/port-need.js';
import { sliceCount } from '../pools/threads.js';
import type { RangePoolSpec } from '../profile/profile.js';
import type { Forecast } from './forecast.js';
import type { PortDemand } from './port-demand.js';
import type { StartPlan } from './starts/start-plan.js';

/** How many clients the pool must list for its demand, when that is spread evenly. */
export function clientsNeeded(pool: RangePoolSpec, demand: PortDemand, layout: ThreadLayout): number {
  // One port more, since a flow may start at the very time that another ends.
  const inEachSlice = (held: number, ports: number): number => Math.ceil((held / layout.threads + 1) / ports);
  const clients = Math.max(
    inEachSlice(demand.held, PORTS_PER_CLIENT),
    inEachSlice(demand.varied, sizeOf(VARIED_RANGE)),
  );
  return sliceCount(pool, layout) * clients;
}

export function refuseExhausted(pool: RangePoolSpec, needed: number, client: number, now: number): never {
  const clients = new AddressSet(pool.ranges).size;
  const advice =
    needed > clients
      ? `needs at least ${counted(needed, 'client')} in the pool ${quoted(pool.name)}, which has ${grouped(clients)}; widen it, or lower the rate or the aging`
      : `needs more than the ${counted(clients, 'client')} of the pool ${quoted(pool.name)}, or a more even load; widen it, lower w, or use distribution seq`;
  return fail(
    'ports',
    `the client ${ipv4Text(client)} has no port left at ${inSeconds(now)}. The profile ${advice}`,
    pool.location,
  );
}

export function refuseTooMany(found: string, file: string): never {
  const fix = 'lower -m, -d or the aging, or spread the run over shards with -c and --core_index';
  return fail('limit', `${found} than the limit of ${grouped(LIMITS.openFlows)} open flows and aging ports; ${fix}`, {
    file,
  });
}

/** `share` is the part of the threads that this process runs. */
export function requireFeasible({ templates, load }: StartPlan, forecast: Forecast, share: number, file: string): void {
  const rate = load.highest * sumOf(templates, (template) => 1000 * template.kiloRate);
  if (!(Math.max(forecast.end, forecast.stop) < LIMITS.seconds)) {
    fail(
      'limit',
      `the run would pass the limit of ${grouped(LIMITS.seconds)} s that a timestamp can hold; lower the duration or the gaps`,
      { file },
    );
  }
  const { stop } = forecast;
  if (stop + 1 / rate === stop) {
    fail(
      'limit',
      `at ${rate.toPrecision(3)} flows a second, time cannot advance from one tick to the next; lower cps, -m or the duration`,
      { file },
    );
  }
  const aging = sumOf(forecast.ports.values(), (demand) => demand.aging);
  const held = (forecast.openFlows + aging) * share;
  if (held > LIMITS.openFlows) refuseTooMany(`the run would hold about ${grouped(held)} at once, more`, file);
  for (const { spec, ports } of templates) {
    const most = ports.isVaried ? sizeOf(VARIED_RANGE) : PORTS_PER_CLIENT;
    if (ports.count <= most) continue;
    const found = `${spec.name} has ${counted(ports.count, 'conversation')}, more than the ${grouped(most)} ports of a client`;
    fail('ports', `${found}; split it with bp-sim import`, spec.location);
  }
}

// Two TCP connections with the same addresses, ports and sequence numbers look like one that retransmits.
import type { Notify } from '../base/errors.js';
import { greatestCommonDivisor, leastCommonMultiple, sumOf } from '../base/numbers.js';
import { counted } from '../base/wording.js';
import type { Replay } from './frames/replay.js';
import { PORTS_PER_CLIENT } from './pools/client-ports.js';
import { sizeOf, VARIED_RANGE } from './pools/port-need.js';
import { sliceForThread } from './pools/threads.js';
import { type PoolSpec, sharesOf, type TemplateSpec } from './profile/profile.js';
import type { Template } from './template/template.js';

/** Where reuse is a matter of chance, it draws the warning from this expected number of repeats on. */
const LIKELY = 0.25;

/** What one thread takes from a pool, over all the templates that use it. */
interface PoolUse {
  readonly size: number;
  readonly isSequential: boolean;
  draws: number;
  ports: number;
}

export function warnOfTupleReuse(replay: Replay, notify: Notify): void {
  const { forecast, layout } = replay.simulation;
  const uses = { client: poolUses(replay, 'client'), server: poolUses(replay, 'server') };
  const reusers = replay.templates.flatMap((template, index) => {
    const { spec } = template;
    if (spec.variesSequence || !template.hasTcp) return [];
    const { flows } = forecast.templates[index];
    const [clients, servers] = [uses.client.get(spec.clientPool), uses.server.get(spec.serverPool)];
    const cause =
      forecast.sends[template.firstPacket] > flows
        ? 'its limit makes each flow start over'
        : clients && servers && causeOfReuse(template, flows / layout.threads, clients, servers);
    return cause ? [{ spec, cause }] : [];
  });
  if (reusers.length === 0) return;
  const [{ spec, cause }] = reusers;
  const others = reusers.length > 1 ? `. The same goes for ${counted(reusers.length - 1, 'other template')}` : '';
  const effect = 'The sequence numbers repeat too, so Wireshark and firewalls will see retransmissions';
  notify({
    level: 'warning',
    location: spec.location,
    message: `${spec.name} will reuse its TCP addresses and ports, since ${cause}${others}. ${effect}; add --vary seq`,
  });
}

function poolUses({ simulation }: Replay, side: 'client' | 'server'): Map<PoolSpec, PoolUse> {
  const { timetable, forecast, layout } = simulation;
  const uses = new Map<PoolSpec, PoolUse>();
  for (const [index, { spec, ports }] of timetable.templates.entries()) {
    const pool = spec[`${side}Pool`];
    const use = uses.get(pool) ?? {
      // The last thread has the shortest slice.
      size: sumOf(sharesOf(pool), (share) => sliceForThread(share.pool, side, layout, layout.threads - 1).size),
      isSequential: pool.kind === 'ranges' && pool.distribution === 'seq',
      draws: 0,
      ports: 0,
    };
    const flows = forecast.templates[index].flows / layout.threads;
    use.draws += flows / spec.burst;
    use.ports += flows * ports.count;
    uses.set(pool, use);
  }
  return uses;
}

/** `flows` are those of one thread. */
function causeOfReuse(template: Template, flows: number, clients: PoolUse, servers: PoolUse): string | undefined {
  const { spec, portProtocols } = template;
  if (flows <= 1) return undefined;
  const serverCount = spec.fixedServer === undefined ? servers.size : 1;
  // Two cursors that move together pair each client with only some of the servers.
  const isInStep =
    clients.isSequential && (serverCount === 1 || (servers.isSequential && servers.draws === clients.draws));
  const pairs = isInStep ? leastCommonMultiple(clients.size, serverCount) : clients.size * serverCount;
  const isAlone = isInStep && clients.draws === flows;
  const byChance = (tuples: number, laps: number): boolean =>
    ((flows * flows) / (2 * tuples)) * (1 - 1 / laps) >= LIKELY;

  if (spec.keepsSourcePort || template.keepsTcpPorts) {
    if (spec.burst > 1) return 'it keeps its captured ports, and w gives several flows one client and server';
    const laps = isInStep ? clients.draws / pairs : Number.POSITIVE_INFINITY;
    const repeats = flows > pairs || (!isAlone && byChance(pairs, laps));
    return repeats ? 'it keeps its captured ports, and its clients meet the same servers again' : undefined;
  }
  const range = portsFor(spec);
  const cycle = clients.size * (range / greatestCommonDivisor(range, portProtocols.length));
  const laps = clients.ports / clients.size / range;
  const repeats = isAlone ? flows > leastCommonMultiple(cycle, serverCount) : laps > 1 && byChance(pairs * range, laps);
  return repeats ? `its clients go through all of their ${counted(range, 'port')}` : undefined;
}

function portsFor(spec: TemplateSpec): number {
  return spec.variesPort ? sizeOf(VARIED_RANGE) : PORTS_PER_CLIENT;
}

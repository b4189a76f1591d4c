// Two TCP connections with the same addresses, ports and sequence numbers look like one that retransmits.
import type { Notify } from '../base/errors.js';
import { greatestCommonDivisor, leastCommonMultiple, sumOf } from '../base/numbers.js';
import { counted } from '../base/wording.js';
import type { PreparedProfile } from './frames/prepared-profile.js';
import { PORTS_PER_CLIENT } from './pools/client-ports.js';
import { sizeOf, VARIED_RANGE } from './pools/port-need.js';
import { sliceForThread } from './pools/threads.js';
import { type PoolSpec, poolOf, sharesOf, type TemplateSpec } from './profile/profile.js';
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

interface Pairing {
  readonly serverCount: number;
  /** Of a client and a server, that flows can have. */
  readonly pairs: number;
  readonly isInStep: boolean;
  /** In step, and no other template draws from its clients. */
  readonly isAlone: boolean;
}

interface Finding {
  readonly spec: TemplateSpec;
  readonly cause: string;
}

export function warnOfTupleReuse(prepared: PreparedProfile, notify: Notify): void {
  if (!prepared.templates.some(mayReuse)) return;
  const { forecast, layout, timetable } = prepared.simulation;
  const uses = { client: poolUses(prepared, 'client'), server: poolUses(prepared, 'server') };
  const reusers: Finding[] = [];
  const overlappers: Finding[] = [];
  for (const [index, template] of prepared.templates.entries()) {
    const { spec, hosts } = template;
    if (!mayReuse(template)) continue;
    const variesSequence = hasOwnSequence(spec);
    const [clientUse, serverUse] = [uses.client.get(spec.clientPool), uses.server.get(spec.serverPool)];
    if (!clientUse || !serverUse) continue;
    const [clients, servers] = [inBlocks(clientUse, hosts.client), inBlocks(serverUse, hosts.server)];
    const { flows, span } = forecast.templates[index];
    const own = flows / layout.threads;
    const open = Math.min(flows, 1000 * timetable.templates[index].kiloRate * span) / layout.threads;
    const repeats = forecast.sends[template.firstPacket] > flows;
    const cause = variesSequence
      ? causeOfMeeting(spec, own, open, clients, servers)
      : repeats
        ? 'its limit makes each flow start over'
        : causeOfReuse(template, own, clients, servers);
    if (cause) (variesSequence ? overlappers : reusers).push({ spec, cause });
  }
  const warn = (diagnostics: readonly Finding[], what: string, effect: string): void => {
    if (diagnostics.length === 0) return;
    const [{ spec, cause }] = diagnostics;
    const others =
      diagnostics.length > 1 ? `. The same goes for ${counted(diagnostics.length - 1, 'other template')}` : '';
    const message = `${spec.name} will ${what}, since ${cause}${others}. ${effect}`;
    notify({ level: 'warning', location: spec.location, message });
  };
  warn(
    reusers,
    'reuse its TCP addresses and ports',
    'The sequence numbers repeat too, so Wireshark and firewalls will see retransmissions; add --vary seq',
  );
  warn(
    overlappers,
    'have several TCP connections open on the same addresses and ports at once',
    'Wireshark and firewalls will take them for one broken connection; widen the pools, or lower the rate or w',
  );
}

/** With `keep_hosts`, a pool serves as one with a single address for each block of hosts. */
function inBlocks(use: PoolUse, hosts: number): PoolUse {
  if (hosts === 1) return use;
  return { ...use, size: Math.floor(use.size / hosts), draws: use.draws / hosts, ports: use.ports / hosts };
}

function poolUses({ simulation }: PreparedProfile, side: 'client' | 'server'): Map<PoolSpec, PoolUse> {
  const { timetable, forecast, layout } = simulation;
  const uses = new Map<PoolSpec, PoolUse>();
  for (const [index, { spec, ports, hosts }] of timetable.templates.entries()) {
    const pool = poolOf(spec, side);
    const use = uses.get(pool) ?? {
      // The last thread has the shortest slice.
      size: sumOf(sharesOf(pool), (share) => sliceForThread(share.pool, side, layout, layout.threads - 1).size),
      isSequential: pool.kind === 'ranges' && pool.distribution === 'seq',
      draws: 0,
      ports: 0,
    };
    const flows = forecast.templates[index].flows / layout.threads;
    use.draws += (flows * hosts[side]) / spec.burst;
    use.ports += flows * hosts[side] * ports.count;
    uses.set(pool, use);
  }
  return uses;
}

/** Hosts that react choose their own sequence numbers. */
function hasOwnSequence({ variesSequence, reacts }: TemplateSpec): boolean {
  return variesSequence === true || reacts === true;
}

function mayReuse(template: Template): boolean {
  return template.hasTcp && (!hasOwnSequence(template.spec) || keepsPorts(template));
}

function keepsPorts({ spec, keepsTcpPorts }: Template): boolean {
  return spec.keepsSourcePort || keepsTcpPorts;
}

/** Which clients meet which servers. `flows` are those of one thread, here and below. */
function pairingOf(spec: TemplateSpec, flows: number, clients: PoolUse, servers: PoolUse): Pairing {
  const serverCount = spec.fixedServer === undefined ? servers.size : 1;
  // Two cursors that move together pair each client with only some of the servers.
  const isInStep =
    clients.isSequential && (serverCount === 1 || (servers.isSequential && servers.draws === clients.draws));
  const pairs = isInStep ? leastCommonMultiple(clients.size, serverCount) : clients.size * serverCount;
  return { serverCount, pairs, isInStep, isAlone: isInStep && clients.draws === flows };
}

/** `near` flows start soon enough after one another to count. All of them go through the tuples `laps` times. */
function isLikely(flows: number, near: number, tuples: number, laps: number): boolean {
  return ((flows * near) / (2 * tuples)) * (1 - 1 / laps) >= LIKELY;
}

/** For a template that keeps its ports: why two of `near` successive flows would have the same client and server. */
function causeOfMeeting(
  spec: TemplateSpec,
  flows: number,
  near: number,
  clients: PoolUse,
  servers: PoolUse,
): string | undefined {
  if (near <= 1) return undefined;
  if (spec.burst > 1) return 'it keeps its captured ports, and w gives several flows one client and server';
  const { pairs, isInStep, isAlone } = pairingOf(spec, flows, clients, servers);
  const laps = isInStep ? (clients.draws * (near / flows)) / pairs : Number.POSITIVE_INFINITY;
  const repeats = near > pairs || (!isAlone && isLikely(flows, near, pairs, laps));
  return repeats ? 'it keeps its captured ports, and its clients meet the same servers again' : undefined;
}

function causeOfReuse(template: Template, flows: number, clients: PoolUse, servers: PoolUse): string | undefined {
  const { spec, portProtocols } = template;
  if (flows <= 1) return undefined;
  if (keepsPorts(template)) return causeOfMeeting(spec, flows, flows, clients, servers);
  const { serverCount, pairs, isAlone } = pairingOf(spec, flows, clients, servers);
  const range = portsFor(spec);
  const cycle = clients.size * (range / greatestCommonDivisor(range, portProtocols.length));
  const laps = clients.ports / clients.size / range;
  const repeats = isAlone
    ? flows > leastCommonMultiple(cycle, serverCount)
    : laps > 1 && isLikely(flows, flows, pairs * range, laps);
  return repeats ? `its clients go through all of their ${counted(range, 'port')}` : undefined;
}

function portsFor(spec: TemplateSpec): number {
  return spec.variesPort ? sizeOf(VARIED_RANGE) : PORTS_PER_CLIENT;
}
